"""Close corners by listing every solution near a direction's dual bound."""
