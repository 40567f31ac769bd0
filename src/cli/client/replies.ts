// The parts of the REST replies that the commands read. The Worker's own types can't be checked beside Node's.

export interface StoredFile {
  id: string;
  name: string;
  mimeType: string;
  size: number;
}

export interface Asset extends StoredFile {
  uri: string;
  expiresAt: string;
  linkId: string;
}

export interface Assets {
  assets: Asset[];
}

export interface HashedFile extends StoredFile {
  sha256?: string;
}

export interface Artifact extends HashedFile {
  status: string;
  createdAt: string;
  ownerId?: string;
  held?: boolean;
}

export interface Job extends Assets {
  jobId: string;
  status: string;
  errors?: { id: string; code: string }[];
  notice?: string;
  warnings?: string[];
}

export interface Me {
  userId: string;
  apiKeyId?: string;
  scopes: string[];
  limits: { maxUploadBytes: number };
}

export interface Key {
  id: string;
  userId: string;
  name: string;
  scopes: string[];
  status: string;
  expiresAt?: string;
  lastUsedAt?: string;
}

export type NewKey = Key & { key: string };

export interface User {
  id: string;
  name?: string;
  status: string;
  suspendedReason?: string;
  usage: { bytes: number; artifacts: number; linksToday: number };
  limits: Record<string, number>;
  overrides: Record<string, number | undefined>;
}

export interface AuditEvent {
  at: string;
  action: string;
  actorId?: string;
  ownerId?: string;
  artifactId?: string;
  targetKeyId?: string;
  reason?: string;
  ip?: string;
  userAgent?: string;
  count?: number;
}

export interface Trace {
  artifact?: Artifact;
  link?: { id: string; status: string; createdAt: string; expiresAt: string; fetchCount: number };
  signature?: string;
  key?: Key;
  createdKeys?: Key[];
  owner?: User;
  events: AuditEvent[];
  nextCursor?: string;
}
