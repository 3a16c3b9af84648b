"""The control room's pages, which draw on events, prices and notices."""
