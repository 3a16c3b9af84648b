from enrollment.agreements.forms.contacts import ContactForm as ContactForm
