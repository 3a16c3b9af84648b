"""One file for each subject: its serializers, filters and routes."""
