import { connect, type FaultRankClient, type ModelInfo } from "faultrank-client";
import { useEffect, useMemo, useState } from "preact/hooks";

import { useAddress } from "./hooks/useAddress";
import { useAnswer } from "./hooks/useAnswer";
import { useNow } from "./hooks/useNow";
import { ModelList } from "./ModelList";
import { ModelPage } from "./ModelPage";
import { ProblemNote } from "./panels/parts";
import { ThemeButton } from "./ThemeButton";
import { TokenForm } from "./TokenForm";
import { UploadDialog } from "./UploadDialog";

const TOKEN_KEY = "faultrank-token";
const LIST_EVERY_MS = 3000;
const LIST_TIMEOUT_MS = 60_000;

async function allModels(client: FaultRankClient, signal: AbortSignal): Promise<ModelInfo[]> {
  const models: ModelInfo[] = [];
  let pageToken = "";
  do {
    const page = await client.listModels(
      { pageSize: 1000, pageToken },
      { signal, timeoutMs: LIST_TIMEOUT_MS },
    );
    models.push(...page.models);
    pageToken = page.nextPageToken;
  } while (pageToken);
  return models;
}

export function App() {
  const [token, setToken] = useState(() => sessionStorage.getItem(TOKEN_KEY) ?? "");
  // Each panel asks again by itself, and says meanwhile that it has no answer.
  const client = useMemo(
    () => connect(new URL(".", location.href).href, { token, retrySeconds: 0 }),
    [token],
  );
  const [address, navigate] = useAddress();
  const [uploading, setUploading] = useState(false);
  const tick = useNow(LIST_EVERY_MS);
  const listing = useAnswer(`models for ${token}`, `${tick} ${address.model}`, (signal) =>
    allModels(client, signal),
  );
  const models = listing.value;
  const locked = listing.problem?.reason === "UNAUTHENTICATED";

  const firstModel = models?.[0]?.name;
  useEffect(() => {
    if (!address.model && firstModel) navigate({ model: firstModel }, { replace: true });
  }, [address.model, firstModel]);

  const open = (model: string) => navigate({ model, event: "" });
  const changeToken = (entered: string) => {
    sessionStorage.setItem(TOKEN_KEY, entered);
    setToken(entered);
  };

  function content() {
    if (locked) return <TokenForm refused={token !== ""} onToken={changeToken} />;
    if (address.model) {
      const info = models?.find(({ name }) => name === address.model);
      const key = JSON.stringify([token, address.model, address.event]);
      return <ModelPage key={key} {...{ client, address, navigate, info }} />;
    }
    if (models?.length !== 0) return <ProblemNote problem={listing.problem} />;
    return (
      <section class="panel welcome">
        <h1>No models yet</h1>
        <p>
          Upload a fault tree, or run <code>faultrank load NAME FILE</code>.
        </p>
      </section>
    );
  }

  return (
    <div class="app">
      <a class="skip" href="#main">
        Skip to the model
      </a>
      <header class="sidebar">
        <div class="brand">
          <img src="icon.svg" alt="" width={26} height={26} />
          faultrank
        </div>
        <ModelList models={models ?? []} address={address} onOpen={open} />
        <div class="actions">
          <button disabled={locked} onClick={() => setUploading(true)}>
            Upload a model
          </button>
          <ThemeButton />
          {token && <button onClick={() => changeToken("")}>Forget token</button>}
          <a href="licences.txt">Licences</a>
        </div>
      </header>
      <main id="main" tabIndex={-1}>
        {content()}
      </main>
      {uploading && (
        <UploadDialog client={client} onLoaded={open} onClose={() => setUploading(false)} />
      )}
    </div>
  );
}
