package io.pcc.cli.agent;

import static java.nio.charset.StandardCharsets.UTF_8;
import static java.time.Duration.ofSeconds;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatIOException;

import io.pcc.cache.ReadSettings;
import io.pcc.cache.ResourceLimits;
import io.pcc.cache.Settings;
import io.pcc.cache.eviction.EvictionPolicy;
import io.pcc.cache.lease.Sharing;
import io.pcc.cache.restore.Durability;
import io.pcc.crds.api.LogLevel;
import io.pcc.crds.origin.Remote;
import io.pcc.crds.rule.Rule;
import io.pcc.crds.rule.RuleSet;
import io.pcc.fuse.sys.BytePath;
import io.pcc.mount.CacheSpec;
import io.pcc.transport.Address;
import java.io.ByteArrayInputStream;
import java.io.ByteArrayOutputStream;
import java.io.IOException;
import java.util.Base64;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import org.junit.jupiter.api.Test;

class OptionsCodecTest {
  private static final BytePath NOT_UTF_8 =
      BytePath.of(new byte[] {'/', 'p', (byte) 0xff, (byte) 0xc3, (byte) 0xa9});

  private static final MountOptions FULL =
      new MountOptions(
          BytePath.of("s3://sets/a"),
          new RemoteOptions(
              new Remote("s3://sets/a/", "http://127.0.0.1:9", "here", true, "PEM\n"), "/keys"),
          NOT_UTF_8,
          new CacheSpec(List.of(BytePath.of("/c1"), BytePath.of("/c2")), true, Optional.empty()),
          new Settings(
              1L << 40,
              new RuleSet(List.of(Rule.parse("fname=*.pt rw"), Rule.parse("* ro"))),
              ofSeconds(1),
              ofSeconds(2),
              ofSeconds(3),
              Map.of(),
              false,
              true,
              Durability.ORIGIN,
              true,
              4,
              new ResourceLimits(ofSeconds(5), Map.of(), 6, 7, 8, ofSeconds(9), 10),
              new ReadSettings(EvictionPolicy.LRU, 11, Sharing.SINGLE_COPY)),
          new ClusterOptions(
              new Address("127.0.0.1", 12),
              "n",
              new TlsOptions(NOT_UTF_8.resolve("tls").text(), true),
              new Address("::1", 13),
              ofSeconds(14)),
          new Monitoring(new Address("127.0.0.1", 15), BytePath.of("/log"), LogLevel.INFO),
          List.of());

  private static final MountOptions PLAIN =
      new MountOptions(
          BytePath.of("/origin"),
          null,
          BytePath.of("/point"),
          CacheSpec.of(BytePath.of("/cache")),
          new Settings(
              Long.MAX_VALUE,
              RuleSet.DEFAULT,
              ofSeconds(1),
              ofSeconds(2),
              ofSeconds(3),
              Map.of(),
              true,
              false,
              Durability.NODE,
              false,
              0,
              ResourceLimits.NONE,
              ReadSettings.DEFAULT),
          null,
          Monitoring.NONE,
          List.of());

  /** What the OptionsCodec of 91de632 wrote for {@link #FULL}. */
  private static final String LEGACY_FULL =
      """
      AAtzMzovL3NldHMvYQAHL3Dts7/DqQADL2MxAAAAAgANZm5hbWU9Ki5wdCBydwAEKiBybwAAAQAAAAAA
      AAAAAAAAA+gAAAAAAAAH0AAAAAAAAAu4AAEAAAAAAAAABAAAAAAAABOIAAAAAAAAAAYAAAAAAAAABwEA
      DDEyNy4wLjAuMToxMgABbgALL3Dts7/DqS90bHMBAAhbOjoxXToxMwAAAAAAADawAAwxMjcuMC4wLjE6
      MTUABC9sb2cBAAMvYzIBAAZPUklHSU4BAAAAAAAAAAgAAAAAAAAjKAAAAAAAAAAKAQADTFJVAAAAAAAA
      AAsAC1NJTkdMRV9DT1BZAQAMczM6Ly9zZXRzL2EvABJodHRwOi8vMTI3LjAuMC4xOjkABGhlcmUBAAAA
      BFBFTQoABS9rZXlz
      """;

  /** The same, for {@link #PLAIN}. */
  private static final String LEGACY_PLAIN =
      """
      AAcvb3JpZ2luAAYvcG9pbnQABi9jYWNoZQAAAAEABCogcm9//////////wAAAAAAAAPoAAAAAAAAB9AA
      AAAAAAALuAEAAAAAAAAAAAAAAALeQTUwAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAROT0RFAAAAAAAA
      AAAAAAAC3kE1MAAAAAAAAAAAAAEACUZSRVFVRU5DWQAAAAAEAAAAAAROT05FAA==
      """;

  /** Running keepers hold these names, so don't edit this to follow a rename. */
  private static final String STORED_FULL =
      """
      {"origin": "s3://sets/a", "mountPoint": "/p\\uDCFF\\u00E9", "sameOrigin": [],
       "remote": {"credentials": "/keys",
         "remote": {"url": "s3://sets/a/", "endpoint": "http://127.0.0.1:9", "region": "here",
           "pathStyle": true, "caBundle": "PEM\\n"}},
       "cache": {"paths": ["/c1", "/c2"], "requireMount": true, "fallback": null},
       "settings": {"size": 1099511627776, "rules": {"rules": ["fname=*.pt rw", "* ro"]},
         "restoreAfter": 1000, "restoreEvery": 2000, "revalidate": 3000, "passthrough": false,
         "readOnly": true, "durability": "ORIGIN", "offline": true, "originBytesPerSecond": 4,
         "resourceLimits": {"coldAfter": 5000, "quotas": {}, "warmupBytesPerSecond": 6,
           "restoreBytesPerSecond": 7, "headroom": 8, "scrubEvery": 9000,
           "scrubBytesPerSecond": 10},
         "readSettings": {"eviction": "LRU", "readAheadBytes": 11, "sharing": "SINGLE_COPY"}},
       "cluster": {"coordinator": "127.0.0.1:12", "node": "n", "listen": "[::1]:13",
         "tlsOptions": {"tls": "/p\\uDCFF\\u00E9/tls", "insecure": true}, "leaseWait": 14000},
       "monitoring": {"metrics": "127.0.0.1:15", "accessLog": "/log", "logLevel": "INFO"}}
      """;

  private static MountOptions read(String json) throws IOException {
    return OptionsCodec.read(new ByteArrayInputStream(json.getBytes(UTF_8)));
  }

  private static MountOptions readLegacy(String base64) throws IOException {
    return OptionsCodec.fromFields(LegacyOptions.read(Base64.getMimeDecoder().decode(base64)));
  }

  @Test
  void whatTheLastReleaseLeftWithAKeeperIsRead() throws IOException {
    assertThat(readLegacy(LEGACY_FULL)).isEqualTo(FULL);
    assertThat(readLegacy(LEGACY_PLAIN)).isEqualTo(PLAIN);
  }

  @Test
  void everyOptionAndEveryByteOfAPathIsReadBack() throws IOException {
    for (MountOptions options : List.of(FULL, PLAIN)) {
      ByteArrayOutputStream bytes = new ByteArrayOutputStream();
      OptionsCodec.write(options, bytes);
      assertThat(read(bytes.toString(UTF_8))).isEqualTo(options);
    }
  }

  @Test
  void theStoredNamesDontChange() throws IOException {
    assertThat(read(STORED_FULL)).isEqualTo(FULL);
    assertThat(
            read(STORED_FULL.replace("\"passthrough\": false", "\"passthrough\": true"))
                .settings()
                .passthrough())
        .isTrue();
    assertThat(read(STORED_FULL.replace("[]", "[\"code\"]")).sameOrigin()).containsExactly("code");
  }

  @Test
  void aMissingFieldIsEmptyAndAnUnknownOneIsIgnored() throws IOException {
    assertThat(read(STORED_FULL.replace("\"sameOrigin\": []", "\"other\": [{\"a\": 1}]")))
        .isEqualTo(FULL);
  }

  @Test
  void truncatedOrMistypedOptionsAreRefused() {
    for (String json :
        List.of(
            "",
            STORED_FULL.substring(0, 200),
            STORED_FULL.replace("LRU", "NONE"),
            STORED_FULL.replace("14000", "true"))) {
      assertThatIOException().isThrownBy(() -> read(json));
    }
  }
}
