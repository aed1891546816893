#!lua
-- Does nothing. A full store refuses it, as it would samples.
return 1
