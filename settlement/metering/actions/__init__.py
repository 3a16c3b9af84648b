from settlement.metering.actions.importing import import_loads

__all__ = ["import_loads"]
