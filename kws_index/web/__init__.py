"""The search page, its JSON API and the IIIF services."""

from kws_index.web.application import create_app
from kws_index.web.site import SiteSettings

__all__ = ["SiteSettings", "create_app"]
