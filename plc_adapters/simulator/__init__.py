"""Simulated PLCs on real Modbus servers, over one simulated plant with no clock of its own."""
