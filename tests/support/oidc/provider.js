// A real OpenID Connect provider on loopback: node provider.js PORT KEY_ID
// Each start makes a new key. A client's name is its role, and it may ask for a token for any resource.

import { generateKeyPairSync } from "node:crypto";
import Provider from "oidc-provider";

const [port, kid] = process.argv.slice(2);
const key = generateKeyPairSync("rsa", { modulusLength: 2048 }).privateKey.export({ format: "jwk" });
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
