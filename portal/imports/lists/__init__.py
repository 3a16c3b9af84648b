from portal.imports.lists import accounts, agreements, contacts, events, managers

# In the order in which a utility brings them.
KINDS = {each.KIND.slug: each.KIND for each in (accounts, agreements, contacts, managers, events)}
