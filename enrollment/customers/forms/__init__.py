from enrollment.customers.forms.contacts import ContactForm

__all__ = ["ContactForm"]
