const reference = document.getElementById("reference");
// Without validatorUrl: null, Swagger UI sends the schema's address to a third party.
SwaggerUIBundle({ domNode: reference, url: reference.dataset.schema, validatorUrl: null, defaultModelsExpandDepth: -1 });
