"""A local exchange: one matching engine, and one face for each wire protocol."""
