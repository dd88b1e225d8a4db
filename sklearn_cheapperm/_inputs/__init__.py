"""The one input layer: whatever users pass is checked and converted here."""
