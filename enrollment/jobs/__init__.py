"""Long work: a request that the worker answers, while its sender watches."""
