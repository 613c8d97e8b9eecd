"""The sections: each asks for measurements and lays them out as one table."""
