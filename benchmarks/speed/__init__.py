"""How long things take, and how much memory they need. Run these on an idle machine."""
