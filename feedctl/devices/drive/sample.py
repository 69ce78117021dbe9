from feedctl.devices.sample import Sample

__all__ = ["Sample"]
