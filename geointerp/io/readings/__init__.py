"""From named columns to readings: who measured what, when and where."""
