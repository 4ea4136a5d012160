"""Models of rating migration."""
