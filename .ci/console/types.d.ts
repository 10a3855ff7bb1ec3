// Global types for the console's JSDoc annotations. API types are selected by route path, never by schema name.

import type { paths } from "./generated/openapi.d.ts";

type StripPrefix<Path> = Path extends `/api${infer Route}` ? Route : never;
type Operation<M extends Api.Method, R extends string> = paths[`/api${R}` & keyof paths][Lowercase<M>];
type JsonContent<T> = T extends { content: { "application/json": infer Content } } ? Content : never;
type ParametersIn<O, Location extends "path" | "query"> = O extends { parameters: { [L in Location]?: infer P } } ? NonNullable<P> : never;
/** URL parameters are serialized, so a string from a form or from the URL hash may replace a number or a boolean. */
type Serialized<P> = { [K in keyof P]: P[K] | (NonNullable<P[K]> extends number | boolean ? string : never) };
type Get<R extends Api.Route<"GET">> = Api.Response<"GET", R>;

declare global {
  namespace Api {
    type Method = "GET" | "POST" | "PUT" | "DELETE";
    type Route<M extends Method> = {
      [P in keyof paths]: paths[P][Lowercase<M>] extends { responses: unknown } ? StripPrefix<P> : never;
    }[keyof paths];
    type Query<M extends Method, R extends string> = Serialized<ParametersIn<Operation<M, R>, "query">>;
    type Body<M extends Method, R extends string> = Operation<M, R> extends { requestBody?: infer B } ? JsonContent<B> : never;
    type Response<M extends Method, R extends string> =
      Operation<M, R> extends { responses: infer Responses } ? JsonContent<Responses[keyof Responses & (200 | 201)]> : never;
    interface Options<M extends Method, R extends string> {
      path?: Serialized<ParametersIn<Operation<M, R>, "path">> & object;
      query?: Query<M, R> & object;
      body?: Body<M, R> & object;
    }

    type Auction = Get<"/auctions">[number];
    type AuctionResult = Get<"/auctions/ended">[number];
    type AutoResponse = Get<"/ports/{port}/replies">[number];
    type Book = Get<"/series/{series}/book">;
    type CertificationCase = NonNullable<Get<"/certification">>["cases"][number];
    type Certification = NonNullable<Get<"/certification">>;
    type ErrorDetail = { loc: (string | number)[]; msg: string };
    type ExchangeQuote = Get<"/series/{series}/quotes">[number];
    type Fault = Port["faults"][number];
    type Feed = Get<"/feed">;
    type FeedFault = Feed["faults"][number];
    type Field = MessageDetail["fields"][number];
    type Fill = NonNullable<OrderEvent["fill"]>;
    type Health = Get<"/health">;
    type Leg = NonNullable<Order["legs"]>[number];
    type Lockout = Get<"/risk">["lockouts"][number];
    type Message = Get<"/messages">["items"][number];
    type MessageDetail = Get<"/messages/{message_id}">;
    type Obligations = Get<"/obligations">[number];
    type OptionClass = Get<"/classes">[number];
    type Order = Get<"/orders">["items"][number];
    type OrderEvent = OrderHistory["events"][number];
    type OrderHistory = Get<"/orders/{order_id}">;
    type Pnl = Get<"/pnl/{efid}">;
    type PnlSummary = Get<"/pnl">[number];
    type Port = Get<"/ports">[number];
    type RiskLimit = Get<"/risk">["limits"][number];
    type Rule = Get<"/rules">[number];
    type Series = Get<"/series">["items"][number];
    type Side = Order["side"];
    type Strategy = Get<"/strategies">["items"][number];
    type StrategyBook = Get<"/strategies/{strategy}">;
    type Trade = Get<"/trades">["items"][number];
    type Traffic = Get<"/traffic">;
  }

  /** The values of a form by input name. They are known only at run time, so the browser tests check them. */
  type FormValues = any;
  type FormSubmitEvent = SubmitEvent & { target: HTMLFormElement; submitter: HTMLButtonElement };
  type MessageFilter = Pick<Api.Query<"GET", "/messages">, "search" | "chain" | "type" | "port" | "direction"> & { heartbeats?: string };
  /** The message that reports an action's success, or "" if the user cancelled it. */
  type ActionResult = string | Promise<string>;

  type Child = Node | string | number | boolean | null | undefined | Child[];
  type Attributes = {
    onclick?: ((event: MouseEvent & { target: HTMLElement }) => unknown) | null;
    oninput?: (event: Event & { currentTarget: HTMLFormElement }) => unknown;
    onchange?: (event: Event & { target: HTMLInputElement }) => unknown;
    onsubmit?: (event: FormSubmitEvent) => unknown;
    [name: string]: unknown;
  };
  type InputRenderer = (name: string, attributes?: Attributes) => HTMLElement;
  type Column<Item> = [heading: string, renderCell: (item: Item) => Child, cellClass?: string];
  type RowOptions = { key: string | number; href?: string; isCurrent?: boolean; className?: string };
  type View = { title: string; renderView: (selectedId: string | undefined, health: Api.Health) => Promise<Child> };
}
