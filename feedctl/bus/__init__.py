"""One guarded Modbus RTU link."""
