"""The restrictions that a design may keep to beyond being Latin, each as one class."""
