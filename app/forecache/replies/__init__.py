"""Every reply of the API, defined once for the routes, the OpenAPI document and the client.

They are plain dataclasses, so that the client loads nothing of the server.
"""
