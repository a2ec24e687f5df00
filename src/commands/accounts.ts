/** The commands for accounts and passwords. @module */

import { hasCode, SfsError } from "../base/errors.ts";
import type { Identity, User } from "../volume/types.ts";
import type { Volume } from "../volume/volume.ts";
import { type Command, command } from "./command.ts";
import { optional, word } from "./parameters.ts";
import { misuse } from "./parse.ts";
import type { Session } from "./session.ts";
import { asWord } from "./words.ts";

const NAME = word("NAME");
const PASSWORD = optional(word("PASSWORD", "secret"));
const PASSWORD_HELP = "At a terminal, leave PASSWORD out to type it unseen.";

async function askPassword(session: Session, command: Command, prompt: string): Promise<string> {
  if (session.interaction.askSecret === undefined) throw misuse(command, "PASSWORD is missing");
  return await session.interaction.askSecret(prompt);
}

/** Asks twice, since a slip that no one saw would lock the user out. */
async function askNewPassword(session: Session, command: Command, name: string): Promise<string> {
  const password = await askPassword(session, command, `New password for ${asWord(name)}: `);
  if (password === await askPassword(session, command, "The same again: ")) return password;
  throw new SfsError("EINVAL", "the two passwords differ: nothing was changed");
}

/** Whoever has not logged in cannot list the accounts, and most likely has one. */
function isKnownToBeFree(volume: Volume, name: string): Promise<boolean> {
  return volume.users().then((users) => users.every((user) => user.name !== name), () => false);
}

export const cacc = command({
  name: "cacc",
  knownAs: ["login", "su", "useradd", "adduser"],
  summary: "create an account, or log into one",
  details: [
    "A new account gets /home/NAME. Creating it does not log in: give the command again.",
    PASSWORD_HELP,
  ],
  takes: { name: NAME, password: PASSWORD },
  changes: "sometimes",
  async run(session, args): Promise<{ created: boolean; user: User }> {
    const { volume } = session;
    const { name } = args;
    const mayCreate = !session.options.readOnly;
    const password = args.password ??
      await (mayCreate && await isKnownToBeFree(volume, name)
        ? askNewPassword(session, this, name)
        : askPassword(session, this, `Password for ${asWord(name)}: `));
    try {
      if (mayCreate) return { created: true, user: await volume.createAccount(name, password) };
    } catch (error) {
      if (!hasCode(error, "EEXIST")) throw error;
    }
    return { created: false, user: await volume.login(name, password) };
  },
  remark: ({ created, user: { name, home } }): string =>
    created
      ? `created ${name}, with the home ${home}; the same command now logs in`
      : `logged in as ${name}`,
});

export const rmacc = command({
  name: "rmacc",
  knownAs: ["userdel", "deluser"],
  summary: "remove an account",
  details: ["It takes that account's password. The account's files stay.", PASSWORD_HELP],
  takes: { name: NAME, password: PASSWORD },
  changes: true,
  async run(session, { name, password }): Promise<void> {
    password ??= await askPassword(session, this, `Password for ${asWord(name)}: `);
    await session.volume.removeAccount(name, password);
  },
  remark: (): string => "removed the account; its files stay",
});

export const passwd = command({
  name: "passwd",
  summary: "set a password",
  details: [
    "With no NAME, your own. Root may set anyone's.",
    "Once root has a password the volume is locked: every connection must log in.",
    PASSWORD_HELP,
  ],
  takes: { name: optional(NAME), password: PASSWORD },
  changes: true,
  async run(session, { name, password }): Promise<{ name: string }> {
    name ??= (await session.volume.whoami()).user?.name;
    if (name === undefined) throw new SfsError("EACCES", `log in first, with "cacc NAME"`);
    await session.volume.setPassword(name, password ?? await askNewPassword(session, this, name));
    return { name };
  },
  remark: ({ name }): string =>
    name === "root"
      ? "set root's password; the volume is locked, so connections must log in"
      : `set the password of ${name}`,
});

export const whoami = command({
  name: "whoami",
  knownAs: ["id", "who"],
  summary: "show who you are",
  takes: {},
  run: (session): Promise<Identity> => session.volume.whoami(),
  show: ({ user }): string[] => [user === undefined ? "(not logged in)" : asWord(user.name)],
});
