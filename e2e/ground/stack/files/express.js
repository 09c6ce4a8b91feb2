// This joins json-server to its usual metrics, and has each request ask the dependency first.
const http = require("http");
const jsonServer = require("json-server");
const promBundle = require("express-prom-bundle");

const rows = (count, text) => Array.from({ length: count }, (_, id) => ({ id, text, tags: ["a", "b", "c"] }));
const data = { items: rows(3000, "x".repeat(330)), archive: rows(150000, "Old"), uploads: [] };

function askDependency(request, response, next) {
  const asked = http.get("http://{{.Dependency}}/check", (answer) => {
    answer.resume();
    if (answer.statusCode === 200) next();
    else response.sendStatus(500);
  });
  asked.on("error", () => response.headersSent || response.sendStatus(502));
}

const [host, port] = "{{.Address}}".split(":");
jsonServer
  .create()
  .use(promBundle({ includeMethod: true, includePath: true, promClient: { collectDefaultMetrics: {} } }))
  .use(askDependency)
  .use(jsonServer.router(data))
  .listen(port, host);
