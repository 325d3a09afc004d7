"""Varnish with its malloc or file store."""

_USUAL_HEADERS = 500


class VarnishServer:
    """Keeps each object whole, beside its headers, under a hash of its key."""

    name = "varnish"
    purges_all_variants = True

    def disk_bytes(self, length: int, key_length: int) -> int:
        return length + _USUAL_HEADERS
