"""What both OpenADR servers share: credentials and their pages, and how an event is put to a machine."""
