"""What is optimised: the `Problem` protocol, its spaces, and the problems themselves."""
