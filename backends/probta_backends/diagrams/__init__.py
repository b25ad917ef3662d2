"""Libraries of binary decision diagrams. The kernel speaks to both itself, so these only pass its adapters on."""
