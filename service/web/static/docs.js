// With no validatorUrl, Swagger UI would call an outside service.
SwaggerUIBundle({ url: "openapi.json", dom_id: "#docs", validatorUrl: null });
