"""The jobs that users ask for, built from plugins."""
