import { type Child, createContext, type PropsWithChildren, useContext } from "hono/jsx";
import { randomSecret } from "../../platform/ids.ts";
import type { Html } from "../../ui/html.ts";
import { Icon, type IconName } from "../../ui/icons.tsx";
import { clashesIn, editsIn, writeShown } from "../edits.ts";
import { FILTER_FORM, pick } from "../forms.ts";
import type { Mistake, Values } from "../visit.ts";
import { type FieldName, LABELS, LIMIT_HINTS, mistakeText } from "./labels.ts";
import { usePage } from "./page-state.ts";

interface FormState {
  name: string;
  values: Values;
  mistake?: Mistake;
  /** The values that someone else has meanwhile saved in fields that this person also changed. */
  theirs?: Values;
}

const FormContext = createContext<FormState>({ name: "", values: {} });

function useFormState(name: string, initial: Values, edits = false): FormState {
  const { mistake } = usePage();
  if (mistake?.form !== name) return { name, values: initial };
  const typed = mistake.values;
  if (!edits) return { name, values: typed, mistake };
  // A field that the person left alone shows what is stored now, or the next try would write the old value back.
  const values = { ...typed, ...initial, ...editsIn(typed, Object.keys(initial)) };
  const emptied = Object.fromEntries(Object.entries(initial).map(([field, text]) => [field, text ?? ""]));
  return { name, values, mistake, theirs: pick(emptied, clashesIn(typed, initial)) };
}

/** True if this form was just refused. A folded form then opens to show the error. */
export const useWasRefused = (name: string): boolean => usePage().mistake?.form === name;

const Hidden = ({ values }: { values: Values }): Html => (
  <>{Object.entries(values).map(([name, value]) => value && <input type="hidden" name={name} value={value} />)}</>
);

type FormProps = PropsWithChildren<{
  /** Distinguishes it from the page's other forms. */
  name: string;
  /** What its fields hold at first. */
  values?: Values;
  /** True if `values` come from a stored record. The action then saves only the changed fields. */
  edits?: boolean;
  hidden?: Values;
  class?: string;
  action?: string;
  enctype?: "multipart/form-data";
}>;

/** A form that posts to its own page, and is acted on only once. After an error it keeps the typed values. */
export function Form({ name, values = {}, edits, hidden, children, ...attributes }: FormProps): Html {
  const was = edits ? writeShown(values) : undefined;
  return (
    <form method="post" {...attributes}>
      <Hidden values={{ csrf: usePage().csrf, once: randomSecret(18), form: name, was, ...hidden }} />
      <FormContext.Provider value={useFormState(name, values, edits)}>{children}</FormContext.Provider>
    </form>
  );
}

/** A form whose values become the page's query. */
export function Filters({ hidden, children }: PropsWithChildren<{ hidden?: Values }>): Html {
  const { csrf, query } = usePage();
  return (
    <search>
      <form method="post" class="filters">
        <Hidden values={{ csrf, form: FILTER_FORM, ...hidden }} />
        <FormContext.Provider value={useFormState(FILTER_FORM, query)}>{children}</FormContext.Provider>
      </form>
    </search>
  );
}

/** Filters that are folded away while none of `names` is in use. */
export function MoreFilters({ names, children }: PropsWithChildren<{ names: readonly FieldName[] }>): Html {
  const { values } = useContext(FormContext);
  return (
    <details open={names.some((name) => values[name])}>
      <summary>More filters</summary>
      <div class="fields">{children}</div>
    </details>
  );
}

/** Pairs of a value and its label. */
export type Choices = readonly (readonly [string, string])[];

interface FieldProps {
  name: FieldName;
  label?: string;
  hint?: Child;
  type?: "text" | "search" | "password" | "date" | "datetime-local";
  choices?: Choices;
  rows?: number;
  placeholder?: string;
  required?: boolean;
  autofocus?: boolean;
  inputmode?: "numeric";
}

/** A picker would show any other value as empty, and so drop it. */
const PICKER_VALUES: Record<string, RegExp> = {
  date: /^(\d{4}-\d\d-\d\d)?$/,
  "datetime-local": /^(\d{4}-\d\d-\d\dT\d\d:\d\d)?$/,
};

export function Field({ name, label, hint, type = "text", choices, rows, ...rest }: FieldProps): Html {
  const form = useContext(FormContext);
  const id = `${form.name}-${name}`;
  const value = type === "password" ? "" : (form.values[name] ?? "");
  const problem = form.mistake?.field === name ? mistakeText(form.mistake, true) : undefined;
  const limit = form.name === FILTER_FORM ? undefined : LIMIT_HINTS[name];
  const note = problem ?? ((hint || limit) && [hint, hint && limit && " ", limit]);
  const theirs = form.theirs?.[name];
  const described = [note && `${id}-note`, theirs !== undefined && `${id}-theirs`].filter(Boolean).join(" ");
  const shared = {
    id,
    name,
    "aria-describedby": described || undefined,
    ...rest,
    ...((problem || theirs !== undefined) && { "aria-invalid": true, autofocus: true }),
  };
  const fits = !problem && PICKER_VALUES[type]?.test(value) !== false;
  return (
    <div class={`field field-${name}`}>
      <label for={id}>{label ?? LABELS[name]}</label>
      {choices ? (
        <select {...shared}>
          {choices.map(([choice, text]) => (
            <option value={choice} selected={choice === value}>
              {text}
            </option>
          ))}
        </select>
      ) : rows ? (
        <textarea rows={rows} {...(type === "password" && { autocomplete: "off", spellcheck: false })} {...shared}>
          {value}
        </textarea>
      ) : (
        <input
          type={fits || type === "password" ? type : "text"}
          value={value}
          autocomplete="off"
          spellcheck={false}
          {...shared}
        />
      )}
      {theirs !== undefined && (
        <p id={`${id}-theirs`} class="problem">
          {theirs ? (
            <>
              Meanwhile changed to “<bdi>{theirs}</bdi>”.
            </>
          ) : (
            "Meanwhile emptied."
          )}{" "}
          Save again to replace that with yours.
        </p>
      )}
      {note && (
        <p id={`${id}-note`} class={problem ? "problem" : "hint"}>
          {note}
        </p>
      )}
    </div>
  );
}

/** Checkboxes or radio buttons. */
export function Options(props: {
  name: FieldName;
  type: "checkbox" | "radio";
  choices: Choices;
  legend?: string;
}): Html {
  const { name, type, choices, legend } = props;
  const chosen = useContext(FormContext).values[name]?.split(",") ?? [];
  return (
    <fieldset class="options">
      <legend>{legend ?? LABELS[name]}</legend>
      {choices.map(([value, text]) => (
        <label>
          <input type={type} name={name} value={value} checked={chosen.includes(value)} /> {text}
        </label>
      ))}
    </fieldset>
  );
}

type ButtonProps = PropsWithChildren<{
  /** The page's action that it asks for. */
  does?: string;
  look?: "primary" | "danger" | "danger solid" | "quiet";
  icon?: IconName;
  label?: string;
}>;

export const Button = ({ does, look, icon, label, children }: ButtonProps): Html => (
  <button
    type="submit"
    class={`button ${look ?? ""}`}
    data-settling={usePage().isAnswer ? "" : undefined}
    name={does && "do"}
    value={does}
    aria-label={label}
  >
    {icon && <Icon name={icon} />}
    {children}
  </button>
);

/** A form that is one button. */
export const ActionButton = ({ on, ...button }: ButtonProps & { does: string; on?: Values }): Html => (
  <Form name={button.does} hidden={on} class="inline">
    <Button {...button} />
  </Form>
);

type FoldProps = PropsWithChildren<{ title: string; icon?: IconName }>;

/** It is closed, unless the form `name` inside it was just refused. */
export const Fold = ({ name, title, icon, isCard, children }: FoldProps & { name: string; isCard?: boolean }): Html => (
  <details class={isCard ? "card fold" : "fold"} open={useWasRefused(name)}>
    <summary>
      {icon && <Icon name={icon} />}
      {title}
    </summary>
    {children}
  </details>
);

/** A collapsed form, which makes a serious action take two steps. */
export const FoldedForm = ({ title, icon, ...form }: FoldProps & FormProps): Html => (
  <Fold name={form.name} title={title} icon={icon}>
    <Form class="stack" {...form} />
  </Fold>
);
