// A real OpenID Connect provider on loopback: node provider.js PORT KEY_ID
// Each start makes a new key. A client's name is its role, and it may ask for a token for any resource.

import { createPrivateKey, generateKeyPairSync } from "node:crypto";
import Provider from "oidc-provider";

const [port, kid] = process.argv.slice(2);
// By way of PEM: Node 20 can deadlock if it collects garbage while it exports a key that it has just made.
const { privateKey } = generateKeyPairSync("rsa", {
  modulusLength: 2048,
  publicKeyEncoding: { type: "spki", format: "pem" },
  privateKeyEncoding: { type: "pkcs8", format: "pem" },
});
const key = createPrivateKey(privateKey).export({ format: "jwk" });
const client = (name) => ({ client_id: name, client_secret: "secret", grant_types: ["client_credentials"], redirect_uris: [], response_types: [] });

new Provider(`http://127.0.0.1:${port}`, {
  clients: ["predict", "admin", "visitor"].map(client),
  jwks: { keys: [{ ...key, kid }] },
  extraTokenClaims: (_, token) => ({ rfit_project: "cardiology", realm: { roles: ["staff", token.clientId] } }),
  features: {
    devInteractions: { enabled: false },
    clientCredentials: { enabled: true },
    resourceIndicators: { getResourceServerInfo: (_, audience) => ({ scope: "", audience, accessTokenFormat: "jwt" }) },
  },
}).listen(port, "127.0.0.1");
