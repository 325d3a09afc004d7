"""nginx with the ngx_cache_purge module."""

_BLOCK = 4096
# A file starts with 336 bytes of nginx's own, then the key and the reply's headers.
_USUAL_HEADERS = 336 + 300


class NginxServer:
    """Keeps a file for each slice and variant, and counts it in whole blocks."""

    name = "nginx"
    purges_all_variants = False

    def disk_bytes(self, length: int, key_length: int) -> int:
        return -(-(length + key_length + _USUAL_HEADERS) // _BLOCK) * _BLOCK
