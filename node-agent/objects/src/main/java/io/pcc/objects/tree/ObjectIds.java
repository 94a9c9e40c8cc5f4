package io.pcc.objects.tree;

import com.dynatrace.hash4j.hashing.HashValue128;
import com.dynatrace.hash4j.hashing.Hashing;
import io.pcc.fuse.sys.RemoteFile;
import io.pcc.fuse.sys.Stat;
import io.pcc.objects.store.LookupResult;
import io.pcc.objects.store.ObjectVersion;
import java.time.Instant;
import java.util.UUID;

/** The identity and the attributes of a key. Copies are stored under these identities. */
final class ObjectIds {
  private ObjectIds() {}

  static UUID of(String key, LookupResult result) {
    HashValue128 hash =
        Hashing.xxh3_128()
            .hashStream()
            .putString(key)
            .putString(result instanceof ObjectVersion version ? version.fingerprint() : "")
            .get();
    return new UUID(hash.getMostSignificantBits(), hash.getLeastSignificantBits());
  }

  static Stat statOf(UUID identity, LookupResult result) {
    return result instanceof ObjectVersion(long size, String _, Instant modified)
        ? RemoteFile.statOf(identity, false, size, modified == null ? Instant.EPOCH : modified)
        : RemoteFile.statOf(identity, result == LookupResult.Kind.DIRECTORY, 0, Instant.EPOCH);
  }
}
