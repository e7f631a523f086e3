// Shows the API's description in Swagger UI.

const service = new URL("..", document.currentScript.src);

// As in api.js, the token goes in our own header, which leaves Authorization to a proxy's login.
function requestInterceptor(request) {
  const { Authorization: bearer = "", ...headers } = request.headers;
  request.headers = { "X-Pumpwise-Token": bearer.replace(/^Bearer /, ""), ...headers };
  return request;
}

SwaggerUIBundle({
  url: `${service.origin}${service.pathname}openapi.json`,
  dom_id: "#docs",
  requestInterceptor,
  validatorUrl: null, // Otherwise Swagger UI would call an outside service.
});
