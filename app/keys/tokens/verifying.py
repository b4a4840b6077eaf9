"""The one check of a token's signature, issuer, audience and times."""

from collections.abc import Iterable
from typing import Any, NamedTuple, Self

import jwt

from app.keys.tokens.signing_keys import SigningKeys
from app.web.problems import ApiError

CHALLENGE = {"WWW-Authenticate": "Bearer"}
# No `none`, and no HMAC: a public key would serve as its secret.
ALGORITHMS = ("RS256", "RS384", "RS512", "PS256", "PS384", "PS512", "ES256", "ES384", "ES512", "EdDSA")
CLOCK_SECONDS = 5  # by which two machines may disagree
FAULTS: dict[type[Exception], str] = {
    jwt.ExpiredSignatureError: "it has expired",
    jwt.ImmatureSignatureError: "it is not valid yet. Compare the clocks",
    jwt.InvalidSignatureError: "its signature is wrong",
}

Claims = dict[str, Any]


def refusal(reason: str) -> ApiError:
    return ApiError(401, f"This token is refused: {reason}.", headers=CHALLENGE)


class Token(NamedTuple):
    """Nothing in it is believed until `verified` has returned it."""

    text: str
    header: dict[str, Any]
    claims: Claims

    @classmethod
    def read(cls, text: str) -> Self:
        try:
            parts = jwt.decode_complete(text, options={"verify_signature": False})
        except (jwt.PyJWTError, ValueError, RecursionError):
            raise refusal("it is no JWT") from None
        return cls(text, parts["header"], parts["payload"])

    async def verified(
        self, keys: SigningKeys, issuer: str, audience: str, required: Iterable[str]
    ) -> Claims:
        if (algorithm := self.header.get("alg")) not in ALGORITHMS:
            raise refusal("it must be signed with a private key, as by ES384 or RS384")
        key = await keys.named(self.header.get("kid"))
        if key is None or key.get("alg", algorithm) != algorithm:
            raise refusal("its issuer has no key of that `kid` and `alg`")
        try:
            return jwt.decode(
                self.text,
                jwt.PyJWK(key, algorithm).key,
                [algorithm],
                options={"require": ["exp", *required]},
                audience=audience,
                issuer=issuer,
                leeway=CLOCK_SECONDS,
            )
        except jwt.InvalidAudienceError:
            raise refusal(f"it is meant for another service. Its `aud` must be {audience}") from None
        except jwt.MissingRequiredClaimError as error:
            raise refusal(f"it has no `{error.claim}`") from None
        except (jwt.PyJWTError, TypeError, ValueError, OverflowError) as error:
            raise refusal(FAULTS.get(type(error), "it is malformed, or does not suit its key")) from None
