// An app that verifies Keyturn's tokens itself. Run it with ISSUER=https://auth.example.test.
import express from "express";
import { createRemoteJWKSet, jwtVerify } from "jose";

const issuer = process.env.ISSUER;
const keys = createRemoteJWKSet(new URL(`${issuer.replace(/\/$/, "")}/.well-known/jwks.json`));
const app = express();

app.use(async (req, res, next) => {
  const token = /^Bearer (\S+)$/i.exec(req.get("Authorization") ?? "")?.[1] ?? "";
  try {
    const { payload } = await jwtVerify(token, keys, { issuer, audience: issuer, algorithms: ["RS256"] });
    req.user = { id: payload.sub, roles: payload.roles };
  } catch {
    return res.set("WWW-Authenticate", "Bearer").sendStatus(401);
  }
  next();
});

app.get("/me", (req, res) => res.json(req.user));

app.listen(process.env.PORT ?? 3000, process.env.HOST ?? "127.0.0.1");
