// An app behind a proxy that asks Keyturn. Whoever reaches it directly can claim to be anyone.
import express from "express";

const app = express();

// Keyturn's headers are UTF-8, and Node reads every header as Latin-1.
const header = (req, name) => Buffer.from(req.get(name) ?? "", "latin1").toString("utf8");

app.use((req, res, next) => {
  const id = header(req, "X-Auth-Request-User");
  const name = header(req, "X-Auth-Request-Preferred-Username");
  const groups = header(req, "X-Auth-Request-Groups");
  if (id) req.user = { id, name, roles: groups ? groups.split(",") : [] };
  next();
});

app.get("/me", (req, res) => (req.user ? res.json(req.user) : res.sendStatus(401)));

app.listen(process.env.PORT ?? 3000, process.env.HOST ?? "127.0.0.1");
