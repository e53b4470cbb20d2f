// The loop of docs/integrating.md, on the types that openapi-typescript generates.
import createClient from "openapi-fetch";
import type { paths } from "./schema.js";

function client(credential: string | undefined) {
  const headers = { Authorization: `Bearer ${credential}` };
  return createClient<paths>({ baseUrl: process.env.REQUITE_URL, headers });
}

async function call<Data>(request: Promise<{ data?: Data; error?: unknown }>) {
  const { data, error } = await request;
  if (error) throw new Error(JSON.stringify(error));
  return data!;
}

const admin = client(process.env.REQUITE_ADMIN_KEY);
const backend = client(process.env.REQUITE_SERVICE_KEY);
const lisbon = { path: { market: "lisbon" } };

await call(admin.PUT("/admin/markets/{market}", {
  params: lisbon,
  body: { timezone: "Europe/Lisbon", potentials: "preferences" },
}));
const market = await call(admin.PATCH("/admin/markets/{market}", {
  params: lisbon,
  body: { batch_size: 5, history: { window: 3 } },
}));
if (market.timezone !== "Europe/Lisbon") throw new Error("the patch reset a setting");

const people = { u1: ["Ana", "woman", "man"], u2: ["Ben", "man", "woman"] };
for (const [id, [name, gender, sought]] of Object.entries(people)) {
  const body = { market: "lisbon", gender, seeking: [sought], card: { name } };
  await call(backend.PUT("/users/{id}", { params: { path: { id } }, body }));
}

let run = await call(admin.POST("/admin/markets/{market}/runs", { params: lisbon, body: { period: 1 } }));
while (run.status === "queued" || run.status === "running") {
  await new Promise((wake) => setTimeout(wake, 200));
  run = await call(admin.GET("/admin/runs/{id}", { params: { path: { id: run.id } } }));
}

for (const id of Object.keys(people)) {
  const phone = client(process.env[`TOKEN_${id}`]);
  const batch = await call(phone.GET("/users/{id}/batch", { params: { path: { id } } }));
  for (const shown of batch.profiles) {
    const { matched } = await call(phone.POST("/evaluations", {
      params: { header: { "Idempotency-Key": crypto.randomUUID() } },
      body: { user_id: id, profile_id: shown.id, decision: "like" },
    }));
    console.log(id, "likes", shown.card?.name, `{'matched': ${matched ? "True" : "False"}}`);
  }
}

for (let after: string | null = ""; after !== null; ) {
  const query: { after: string; market: string } = { after, market: "lisbon" };
  const page = await call(backend.GET("/events", { params: { query } }));
  for (const event of page.items) {
    if (event.type === "match.made") console.log("notify", event.data.user_a, "and", event.data.user_b);
  }
  after = page.next;
}

await call(admin.DELETE("/admin/markets/{market}", { params: lisbon }));
