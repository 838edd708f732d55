"""The parts of the fault campaign; docs/fault-campaign.md gives the method."""
