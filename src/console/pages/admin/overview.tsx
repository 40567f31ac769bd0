import { formatBytes } from "../../../contract/format.ts";
import type { DayStats } from "../../../contract/specs/admin.ts";
import { listKeyMakers } from "../../../registry/accounts/keys/makers.ts";
import { getStats } from "../../../registry/admin/stats.ts";
import { perform } from "../../../registry/core/operation.ts";
import { getEvidence } from "../../../registry/evidence/operations.ts";
import { PATHS } from "../../../ui/paths.ts";
import type { Page } from "../../page.tsx";
import { Card, Heading, Table, Tabs } from "../../views/blocks.tsx";
import { Chart } from "../../views/chart.tsx";
import { KeyMakers } from "../../views/key-makers.tsx";
import { Ranking, readSpending, type Sums, sumsOf } from "../../views/spending.tsx";
import { formatCount, shortDay } from "../../views/values.tsx";
import type { Values } from "../../visit.ts";
import { Webhook } from "./evidence.tsx";
import { TraceBox } from "./trace.tsx";

const PERIODS_DAYS = [7, 30, 90];
const PERIOD_TABS = PERIODS_DAYS.map((days): [string, Values] => [`${days} days`, { days: String(days) }]);
const USUAL_DAYS = 30;

const COUNTS = [
  { figure: "created", title: "Artifacts created", tone: undefined },
  { figure: "fetches", title: "Link fetches", tone: "info" },
  { figure: "refusals", title: "Refused fetches", tone: "warn" },
  { figure: "images", title: "Images generated", tone: undefined },
  { figure: "tokens", title: "Tokens that providers reported", tone: "info" },
] as const;

type Day = DayStats & Sums & { tokens: number };

export const overviewPage: Page = {
  path: PATHS.overview,
  async show(c) {
    const period = PERIODS_DAYS.find((days) => days === Number(c.req.query("days"))) ?? USUAL_DAYS;
    const { bytes, artifacts, days: stats } = await perform(getStats, c.var.context, { days: period });
    const { rows: spent, cutAt } = await readSpending(c.var.context, { after: stats[0]?.date });
    const spentByDay = Map.groupBy(spent, (row) => row.day);
    const days = stats.map((day): Day => {
      const sums = sumsOf(spentByDay.get(day.date));
      return { ...day, ...sums, tokens: sums.inputTokens + sums.outputTokens };
    });
    const series = (figure: Exclude<keyof Day, "date">): { date: string; value: number }[] =>
      days.map((day) => ({ date: day.date, value: day[figure] }));
    const unconfirmed = await perform(listKeyMakers, c.var.context, { cursor: c.req.query("cursor") });
    const { webhook } = c.var.context.config.WEBHOOK_URL ? await perform(getEvidence, c.var.context, {}) : {};
    const body = (
      <>
        <Heading title="Overview" lead="The whole registry, by UTC day.">
          <Tabs label="Period" look="segments" tabs={PERIOD_TABS} current={PERIODS_DAYS.indexOf(period)} />
        </Heading>
        <TraceBox />
        {webhook && webhook.failures > 0 && (
          <Card title="The webhook is failing" tone="bad">
            <Webhook {...webhook} />
          </Card>
        )}
        {unconfirmed.makers.length > 0 && <KeyMakers {...unconfirmed} />}
        <div class="halves">
          <Chart
            title="Stored"
            headline={formatBytes(bytes)}
            note={`in ${formatCount(artifacts)} ${artifacts === 1 ? "artifact" : "artifacts"}`}
            points={series("storedBytes")}
            format={formatBytes}
            shape="area"
          />
          {COUNTS.map(({ figure, ...look }) => (
            <Chart
              {...look}
              headline={formatCount(days.reduce((sum, day) => sum + day[figure], 0))}
              note={`in ${period} days`}
              points={series(figure)}
              format={formatCount}
              shape="bars"
            />
          ))}
          {spent.length > 0 && <Ranking title="Images by user" by="User" rows={spent} />}
          {spent.length > 0 && <Ranking title="Images by model" by="Model" rows={spent} />}
        </div>
        {cutAt && (
          <p class="hint">There are too many to sum here: images and tokens are whole only after {shortDay(cutAt)}.</p>
        )}
        <details class="card fold">
          <summary>The same figures as a table</summary>
          <Table
            label="Figures by day"
            rows={days.toReversed()}
            columns={{
              Day: (day) => day.date,
              Stored: (day) => formatBytes(day.storedBytes),
              Created: (day) => formatCount(day.created),
              Fetches: (day) => formatCount(day.fetches),
              Refusals: (day) => formatCount(day.refusals),
              Images: (day) => formatCount(day.images),
              "Tokens in": (day) => formatCount(day.inputTokens),
              "Tokens out": (day) => formatCount(day.outputTokens),
            }}
          />
        </details>
      </>
    );
    return { title: "Overview", body };
  },
};
