"""The routes of `kws serve --corrected`. Without that option they do not exist."""
