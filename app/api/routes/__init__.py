"""The routes, by resource. Each names who may call it, through its router."""
