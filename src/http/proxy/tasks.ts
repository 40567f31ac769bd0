// A server may tie a task to the credential that began it, which all of a connector's users share. So a user reaches
// only the tasks that the relay saw them begin.
import type { Notes } from "../../relay/host.ts";
import { type JsonText, jsonArray } from "../../relay/json/text.ts";
import { stringAt, valueAt } from "../../relay/json/values.ts";
import type { Message } from "../../relay/messages.ts";

const ownTasks = (notes: Notes): Set<unknown> => new Set(notes.all("task").map(([id]) => id));

/** For a client's request, and for a server's notification, whose result the relay would store as this user's. */
export function namesOthersTask(message: Message, notes: Notes): boolean {
  const method = stringAt(message, "method") ?? "";
  const isOfOneTask = (method.startsWith("tasks/") && method !== "tasks/list") || method === "notifications/tasks";
  const watched = method === "subscriptions/listen" && valueAt(message, "params", "notifications", "taskIds");
  const named = isOfOneTask ? [valueAt(message, "params", "taskId")] : [watched || []].flat();
  return named.length > 0 && !ownTasks(notes).isSupersetOf(new Set(named));
}

/** The edit that leaves only the user's own tasks in a reply to `tasks/list`. */
export function ownTasksOnly(result: JsonText | undefined, notes: Notes): [JsonText, string][] {
  const tasks = result?.at("tasks");
  if (!tasks?.items.some((task) => task.at("taskId"))) return [];
  const own = ownTasks(notes);
  return [[tasks, jsonArray(tasks.items.filter((task) => own.has(task.at("taskId")?.string)).map(({ raw }) => raw))]];
}
