"""Problems × algorithms × seeds, with rank tests, tables and figures."""
