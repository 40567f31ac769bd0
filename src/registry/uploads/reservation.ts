import { type SQL, sql } from "drizzle-orm";
import type { Context } from "../../context.ts";
import { allOf } from "../../db/database.ts";
import { assertRoom, hasRoomForBytes, roomTaken } from "../users/limits.ts";
import { checkFileSize } from "./refusals.ts";

/** Raises an unfinished artifact's share of the quota to `size`. False if the row no longer meets `isOpen`. */
export async function growReservation(context: Context, id: string, size: number, isOpen: SQL): Promise<boolean> {
  checkFileSize(context.config, size);
  const open = allOf(sql`id = ${id}`, isOpen);
  const fits = hasRoomForBytes(context.caller, sql`${size} - artifacts.size`);
  const [row] = await context.db.batch<{ size: number }>([
    sql`UPDATE artifacts SET size = ${size} WHERE ${allOf(open, sql`size < ${size}`, fits)}`,
    sql`SELECT size FROM artifacts WHERE ${open}`,
  ]);
  if (!row || row.size >= size) return row !== undefined;
  await assertRoom(context, { bytes: size - row.size });
  throw roomTaken();
}
