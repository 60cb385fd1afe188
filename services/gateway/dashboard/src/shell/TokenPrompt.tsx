import { useState, type ReactNode } from "react";
import { tokenPromptReason, switchToken, token, type TokenPromptReason } from "../api/client";

/** A token may contain only the characters that an HTTP header can carry. */
const TOKEN_PATTERN = "\\s*[\\x21-\\x7e]+\\s*";

export function TokenPrompt({ status }: { status: TokenPromptReason }): ReactNode {
  const [text, setText] = useState("");
  const errorText = status === 403 ? "That token may not read the fleet." : "The gateway does not know that token.";
  return (
    <main className="start-screen">
      <form
        className="panel"
        onSubmit={(event) => {
          event.preventDefault();
          switchToken(text.trim());
        }}
      >
        <img src="./icon.svg" alt="" width={40} height={40} />
        <h1>Sign in to Taxiflow</h1>
        <p>
          {status === "wanted"
            ? "Changing zones takes a token with the admin role."
            : "This gateway needs a token with the read role."}{" "}
          It is kept in this browser until you sign out.
        </p>
        <label>
          Access token
          <input
            type="password"
            autoComplete="current-password"
            autoFocus
            required
            pattern={TOKEN_PATTERN}
            title="Letters, digits and punctuation, without spaces"
            value={text}
            onChange={(event) => setText(event.target.value)}
          />
        </label>
        {token.get() && status !== "wanted" && (
          <p role="alert" className="problem">
            {errorText}
          </p>
        )}
        <button className="button primary">Sign in</button>
        {status === "wanted" && (
          <button type="button" className="button" onClick={() => tokenPromptReason.set(null)}>
            Cancel
          </button>
        )}
        {status !== "wanted" && token.get() && (
          <button type="button" className="button" onClick={() => switchToken(null)}>
            Try without a token
          </button>
        )}
      </form>
    </main>
  );
}
