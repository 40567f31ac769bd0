// Runs on the upload page. Each file gets an upload URL; a large one goes in tus chunks, which survive a break.

const CHUNK_BYTES = 8 * 1024 * 1024;
const RETRY_PAUSES_MS = [1000, 3000, 10_000, 20_000];
const TUS = { "Tus-Resumable": "1.0.0" };

const form = document.querySelector("form.upload");
const drop = form.querySelector(".drop");
let queue = Promise.resolve();
let unfinished = 0;

/** @typedef {(sentBytes: number) => void} Progress */

/**
 * XMLHttpRequest, because fetch cannot tell how much it has sent.
 * @type {(method: string, url: string, body?: Blob | URLSearchParams, headers?: object, progress?: Progress) => Promise<XMLHttpRequest>}
 */
function request(method, url, body, headers = {}, progress) {
  const xhr = Object.assign(new XMLHttpRequest(), { responseType: "json" });
  xhr.open(method, url);
  for (const header of Object.entries(headers)) xhr.setRequestHeader(...header);
  xhr.upload.addEventListener("progress", ({ loaded }) => progress?.(loaded));
  xhr.send(body);
  return new Promise((resolve, reject) => {
    xhr.addEventListener("loadend", () => {
      const { status, response } = xhr;
      if (status > 0 && status < 300) return resolve(xhr);
      const message = response?.error?.message ?? "It could not be sent. Check the connection, and choose it again.";
      reject(Object.assign(new Error(message), { isPassing: status === 0 || status === 409 || status >= 500 }));
    });
  });
}

/** @type {(file: File, target: string, progress: Progress) => Promise<void>} */
async function transfer(file, target, progress) {
  const offsetOf = (xhr) => Number(xhr.getResponseHeader("Upload-Offset"));
  let offset = 0;
  for (let failures = 0; ; ) {
    try {
      if (file.size <= CHUNK_BYTES) return void (await request("PUT", target, file.slice(), {}, progress));
      if (failures > 0) offset = offsetOf(await request("HEAD", target, undefined, TUS));
      if (offset === file.size) return;
      const headers = { ...TUS, "Upload-Offset": offset, "Content-Type": "application/offset+octet-stream" };
      const chunk = file.slice(offset, offset + CHUNK_BYTES);
      offset = offsetOf(await request("PATCH", target, chunk, headers, (sent) => progress(offset + sent)));
      failures = 0;
    } catch (error) {
      if (!error.isPassing || failures === RETRY_PAUSES_MS.length) throw error;
      await new Promise((resolve) => setTimeout(resolve, RETRY_PAUSES_MS[failures++]));
    }
  }
}

/** @type {(file: File, tags: string, row: HTMLElement) => Promise<void>} */
async function upload(file, tags, row) {
  const [link, state, bar] = row.querySelectorAll("a, span, progress");
  try {
    state.textContent = "Sending…";
    const readable = file.slice(0, 1).arrayBuffer();
    await readable.catch(() => Promise.reject(new Error("It cannot be read. Zip a folder before you send it.")));
    const { name, size, type: mimeType } = file;
    const fields = new URLSearchParams({ csrf: form.elements.csrf.value, do: "begin", name, size, mimeType, tags });
    const { response } = await request("POST", location.pathname, fields);
    if (!response) throw new Error("Your sign-in has ended. Load the page again.");
    await transfer(file, response.target, (sent) => {
      bar.value = sent / Math.max(1, size);
    });
    bar.value = 1;
    link.href = response.page;
    state.textContent = "Uploaded";
  } catch (error) {
    bar.hidden = true;
    Object.assign(state, { textContent: error.message, className: "problem" });
  }
  unfinished--;
}

/** @type {(files: FileList) => void} */
function enqueue(files) {
  const tags = form.elements.tags.value;
  for (const file of files) {
    const row = document.getElementById("transfer").content.firstElementChild.cloneNode(true);
    const [link, state, bar] = row.querySelectorAll("a, span, progress");
    link.removeAttribute("href");
    link.textContent = file.name;
    bar.ariaLabel = file.name;
    state.textContent = "Waiting";
    document.getElementById("transfers").append(row);
    unfinished++;
    queue = queue.then(() => upload(file, tags, row));
  }
}

form.classList.add("scripted");
form.elements.file.required = false;
form.addEventListener("submit", (event) => event.preventDefault());
form.elements.file.addEventListener("change", ({ target }) => {
  enqueue(target.files);
  target.value = "";
});
for (const name of ["dragover", "dragleave", "drop"]) {
  document.addEventListener(name, (event) => {
    event.preventDefault();
    drop.classList.toggle("over", name === "dragover");
    if (name === "drop") enqueue(event.dataTransfer.files);
  });
}
addEventListener("beforeunload", (event) => unfinished > 0 && event.preventDefault());
