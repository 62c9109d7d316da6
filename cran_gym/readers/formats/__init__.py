"""Text tables and array files, whatever they hold."""
