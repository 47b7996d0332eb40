// An app behind a proxy whose AccessPolicy has "assertion: true". It believes only what Keyturn has signed for that policy.
// Run it with ISSUER=https://auth.example.test POLICY=shop/shop.
import express from "express";
import { createRemoteJWKSet, jwtVerify } from "jose";

const issuer = process.env.ISSUER;
const audience = `policy:${process.env.POLICY}`;
const keys = createRemoteJWKSet(new URL(`${issuer.replace(/\/$/, "")}/.well-known/jwks.json`));
const app = express();

app.use(async (req, res, next) => {
  try {
    const { payload } = await jwtVerify(req.get("X-Auth-Request-Assertion") ?? "", keys, { issuer, audience, algorithms: ["RS256"] });
    if (payload.keyturn_use !== "assertion") throw new Error("not an assertion");
    req.user = { id: payload.sub, roles: payload.roles };
  } catch {
    return res.sendStatus(401);
  }
  next();
});

app.get("/me", (req, res) => res.json(req.user));

// The assertion says who is calling. A caller who came around the proxy has not passed the policy, so check roles here too.
app.get("/admin", (req, res) => res.sendStatus(req.user.roles.includes("admin") ? 200 : 403));

app.listen(process.env.PORT ?? 3000, process.env.HOST ?? "127.0.0.1");
