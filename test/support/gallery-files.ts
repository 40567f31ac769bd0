/** Stores `body` as the user's file, and gives its asset. */
export async function upload(user, name, body, query = {}) {
  const response = await user.raw(`/v1/artifacts?${new URLSearchParams({ name, ...query })}`, {
    method: "POST",
    body,
    headers: { "Content-Type": "application/octet-stream" },
  });
  if (!response.ok) throw new Error(`Uploading ${name} answered ${response.status}: ${await response.text()}`);
  return (await response.json()).assets[0];
}
