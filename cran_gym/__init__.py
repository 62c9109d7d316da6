"""Cloud radio access networks as Gymnasium environments."""
