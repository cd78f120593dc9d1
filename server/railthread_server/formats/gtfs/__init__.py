"""A network and its subthreads from one service day of a GTFS feed."""

from railthread_server.formats.gtfs.importer import Import, Selection, import_feed

__all__ = ["Import", "Selection", "import_feed"]
