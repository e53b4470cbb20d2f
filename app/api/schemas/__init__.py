"""The bodies of requests and answers. Their class names appear in the OpenAPI description."""
