package io.pcc.cli.agent;

import static org.assertj.core.api.Assertions.assertThat;

import io.pcc.cache.ReadSettings;
import io.pcc.cache.ResourceLimits;
import io.pcc.cache.restore.Durability;
import io.pcc.crds.api.LogLevel;
import io.pcc.fuse.sys.BytePath;
import io.pcc.mount.CacheSpec;
import java.io.ByteArrayInputStream;
import java.io.ByteArrayOutputStream;
import java.io.DataOutputStream;
import java.io.IOException;
import java.util.List;
import org.junit.jupiter.api.Test;

class OptionsCodecTest {
  @Test
  void whatAnEarlierReleaseLeftWithAKeeperIsReadWithTheDefaultsAndWrittenWhole()
      throws IOException {
    ByteArrayOutputStream earlier = new ByteArrayOutputStream();
    DataOutputStream out = new DataOutputStream(earlier);
    for (String path : List.of("/origin", "/point", "/cache")) {
      out.writeUTF(path);
    }
    out.writeInt(0);
    for (long sizeOrMillis : List.of(1L << 30, 5000L, 60_000L, 3000L)) {
      out.writeLong(sizeOrMillis);
    }
    out.write(new byte[] {1, 0});
    for (long rateOrMillis : List.of(0L, 1000L, 0L, 0L)) {
      out.writeLong(rateOrMillis);
    }
    out.write(0); // no coordinator
    out.writeUTF("");
    out.writeUTF("/log");

    MountOptions options = OptionsCodec.read(new ByteArrayInputStream(earlier.toByteArray()));

    assertThat(options.cache()).isEqualTo(CacheSpec.of(BytePath.of("/cache")));
    assertThat(options.settings().durability()).isEqualTo(Durability.NODE);
    assertThat(options.settings().resourceLimits().scrubEvery())
        .isEqualTo(ResourceLimits.SCRUB_EVERY);
    assertThat(options.settings().readSettings()).isEqualTo(ReadSettings.DEFAULT);
    assertThat(options.remote()).isNull();
    assertThat(options.sameOrigin()).isEmpty();
    assertThat(options.monitoring().logLevel()).isEqualTo(LogLevel.INFO);
    assertThat(options.monitoring().accessLog()).isEqualTo(BytePath.of("/log"));
    ByteArrayOutputStream again = new ByteArrayOutputStream();
    OptionsCodec.write(options, again);
    assertThat(again.toByteArray()).startsWith(earlier.toByteArray());
    assertThat(OptionsCodec.read(new ByteArrayInputStream(again.toByteArray())))
        .usingRecursiveComparison()
        .isEqualTo(options);

    // The next release also stored the disk and scrub options, and nothing after them.
    out.write(new byte[] {0, 1});
    out.writeUTF("ORIGIN");
    out.write(new byte[1 + 3 * Long.BYTES]);
    MountOptions later = OptionsCodec.read(new ByteArrayInputStream(earlier.toByteArray()));
    assertThat(later.settings().durability()).isEqualTo(Durability.ORIGIN);
    assertThat(later.settings().readSettings()).isEqualTo(ReadSettings.DEFAULT);
    assertThat(later.remote()).isNull();
  }
}
