package io.pcc.cache.store;

import static java.nio.charset.StandardCharsets.UTF_8;

import io.pcc.fuse.sys.Stat;
import java.nio.BufferUnderflowException;
import java.util.HashMap;
import java.util.Map;
import java.util.Optional;

/**
 * The contents of the index's clean-shutdown marker: its totals, so that start-up need not read any
 * rows.
 */
final class ShutdownMarker {
  private ShutdownMarker() {}

  static byte[] encode(Stat database, Map<String, Usage> byTenant) {
    Encoder out = new Encoder().number(database.size()).time(database.mtime());
    byTenant.forEach(
        (tenant, usage) ->
            out.bytes(tenant.getBytes(UTF_8))
                .number(usage.files())
                .number(usage.diskBytes())
                .number(usage.dataBytes())
                .number(usage.pinnedBytes()));
    byte[] body = out.toBytes();
    return new Encoder().hash(Hash.of(body)).bytes(body).toBytes();
  }

  /** Empty if the marker has no totals, is corrupt, or was written for another database. */
  static Optional<Map<String, Usage>> decode(byte[] marker, Stat database) {
    try {
      Decoder envelope = new Decoder(marker);
      Hash hash = envelope.hash();
      byte[] body = envelope.bytes();
      Decoder in = new Decoder(body);
      if (!hash.equals(Hash.of(body))
          || in.number() != database.size()
          || !in.time().equals(database.mtime())) {
        return Optional.empty();
      }
      Map<String, Usage> byTenant = new HashMap<>();
      while (in.hasMore()) {
        byTenant.put(
            new String(in.bytes(), UTF_8),
            Index.usage(in.number(), in.number(), in.number(), in.number()));
      }
      return Optional.of(byTenant);
    } catch (BufferUnderflowException e) {
      return Optional.empty();
    }
  }
}
