"""One file a method, named after it. `base` gives their shape and `registry` finds them."""
