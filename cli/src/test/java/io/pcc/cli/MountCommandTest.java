package io.pcc.cli;

import static java.nio.charset.StandardCharsets.ISO_8859_1;
import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import io.pcc.cache.ReadSettings;
import io.pcc.cache.eviction.EvictionPolicy;
import io.pcc.cache.lease.Sharing;
import io.pcc.cache.restore.Durability;
import io.pcc.cli.agent.MountOptions;
import io.pcc.cli.agent.OptionsCodec;
import io.pcc.crds.Quantities;
import io.pcc.crds.api.LogLevel;
import io.pcc.crds.manifest.Manifest;
import io.pcc.fuse.sys.BytePath;
import io.pcc.mount.CommandException;
import io.pcc.objects.ObjectOrigin;
import io.pcc.objects.S3Keys;
import java.io.ByteArrayInputStream;
import java.io.ByteArrayOutputStream;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.Map;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

/**
 * Tests how flags and a manifest become an agent's options. Mounts nothing, and contacts no server.
 */
class MountCommandTest {
  private static final Manifest FILE =
      Manifest.parse(
          """
          apiVersion: pcc.io/v1alpha1
          kind: PccBackend
          spec:
            origin:
              s3: {bucket: sets, prefix: train, endpoint: "http://127.0.0.1:9", region: here}
            cache: {eviction: Random}
            readAheadMemory: 8Mi
            logLevel: Warning
            sameOrigin: [c000000000001]
          """
              .getBytes(UTF_8));

  private static MountOptions options(String words, Manifest file)
      throws CommandException, IOException {
    return Main.commandLine()
        .parseArgs(("mount --cache /cache " + words).split(" ", -1))
        .subcommand()
        .commandSpec()
        .commandLine()
        .<MountCommand>getCommand()
        .options(file);
  }

  private static byte[] stored(MountOptions options) throws IOException {
    ByteArrayOutputStream bytes = new ByteArrayOutputStream();
    OptionsCodec.write(options, bytes);
    return bytes.toByteArray();
  }

  @Test
  void aTrustedDirectoryIsAPathFromTheOriginsRoot() throws Exception {
    Manifest file =
        Manifest.parse(
            "apiVersion: pcc.io/v1alpha1\nkind: PccBackend\nspec: {revalidateUnder: {/sets/: 1m, envs: 2m}}"
                .getBytes(UTF_8));

    byte[] kept =
        stored(
            options(
                "/origin /point --revalidate-under sets=never --revalidate-under a//year=2024/=0s",
                file));

    assertThat(OptionsCodec.read(new ByteArrayInputStream(kept)).settings().revalidateUnder())
        .isEqualTo(
            Map.of(
                "sets",
                Quantities.NEVER,
                "envs",
                Duration.ofMinutes(2),
                "a/year=2024",
                Duration.ZERO));
    Map.of(
            "sets",
            "is not DIR=TIME",
            "a/../b=1h",
            "is not a directory under",
            "/=1h",
            "is not a directory under",
            "sets=soon",
            "soon",
            "a=1h --revalidate-under /a=2h",
            "has two revalidate times")
        .forEach(
            (value, cause) ->
                assertThatThrownBy(
                        () -> options("/origin /point --revalidate-under " + value, file))
                    .hasMessageContaining(cause));
  }

  @Test
  void theNextAgentGetsTheLogLevelAndTheCodesOfTheFlagsAndTheFile() throws Exception {
    assertThat(options("/point", FILE).monitoring().logLevel()).isEqualTo(LogLevel.WARNING);

    byte[] kept = stored(options("/point --log-level debug --same-origin c000000000002", FILE));
    MountOptions next = OptionsCodec.read(new ByteArrayInputStream(kept));
    assertThat(next.monitoring().logLevel()).isEqualTo(LogLevel.DEBUG);
    assertThat(next.spec().sameOrigin()).containsExactly("c000000000002", "c000000000001");
  }

  @Test
  void theNextAgentGetsTheSameBucketAndReadsItsKeysAnew(@TempDir Path keys) throws Exception {
    Files.writeString(keys.resolve("AWS_ACCESS_KEY_ID"), "id\n");
    Files.writeString(keys.resolve("AWS_SECRET_ACCESS_KEY"), "hunter2\n");
    byte[] kept =
        stored(
            options(
                "s3://sets/a/ /point --endpoint http://127.0.0.1:9 --region here --eviction lru --read-ahead-memory 0"
                    + " --coordinator 127.0.0.1:9 --node n --peers --single-copy --credentials "
                    + keys,
                Manifest.EMPTY));
    assertThat(new String(kept, ISO_8859_1)).doesNotContain("hunter2");

    MountOptions next = OptionsCodec.read(new ByteArrayInputStream(kept));
    assertThat(next.settings().readOnly()).isTrue();
    assertThat(next.settings().readSettings())
        .isEqualTo(new ReadSettings(EvictionPolicy.LRU, 0, Sharing.SINGLE_COPY));
    ObjectOrigin.S3 bucket = (ObjectOrigin.S3) next.spec().objects();
    assertThat(bucket).hasToString("s3://sets/a at http://127.0.0.1:9/");
    assertThat(bucket.region()).isEqualTo("here");
    assertThat(bucket.pathStyle()).isTrue();
    assertThat(bucket.keys().get()).isEqualTo(new S3Keys("id", "hunter2", null));
    Files.writeString(keys.resolve("AWS_SECRET_ACCESS_KEY"), "rotated");
    assertThat(bucket.keys().get().secretKey()).isEqualTo("rotated");
    Files.delete(keys.resolve("AWS_ACCESS_KEY_ID"));
    assertThatThrownBy(bucket.keys()::get)
        .hasMessage("the directory " + keys + " has no AWS_ACCESS_KEY_ID");
  }

  @Test
  void aFileMayNameTheOriginAndFlagsComeBeforeIt() throws Exception {
    MountOptions plain = options("/point", FILE);
    assertThat(plain.mountPoint()).isEqualTo(BytePath.of("/point"));
    assertThat(plain.spec().objects()).hasToString("s3://sets/train at http://127.0.0.1:9/");
    assertThat(plain.settings().readSettings())
        .isEqualTo(new ReadSettings(EvictionPolicy.RANDOM, 8 << 20, Sharing.NONE));

    MountOptions flagged = options("s3://other /point --no-path-style --eviction frequency", FILE);
    assertThat(flagged.spec().objects()).hasToString("s3://other at http://127.0.0.1:9/");
    assertThat(flagged.remote().remote().usesPathStyle()).isFalse();
    assertThat(flagged.settings().readSettings().eviction()).isEqualTo(EvictionPolicy.FREQUENCY);
    assertThat(options("s3://b /point --path-style", Manifest.EMPTY).remote().remote().pathStyle())
        .isTrue();

    MountOptions directory = options("/origin /point", FILE);
    assertThat(directory.remote()).isNull();
    assertThat(directory.settings().readOnly()).isFalse();
  }

  @Test
  void aChoiceIsReadInAnyCase() throws Exception {
    MountOptions options = options("/o /p --eviction LRU --durability Origin", Manifest.EMPTY);
    assertThat(options.settings().readSettings().eviction()).isEqualTo(EvictionPolicy.LRU);
    assertThat(options.settings().durability()).isEqualTo(Durability.ORIGIN);
  }

  @ParameterizedTest
  @CsvSource(
      delimiter = '|',
      textBlock =
          """
      /o                                       | give both ORIGIN and MOUNTPOINT
      /o /p --peers                            | --peers needs --coordinator
      /o /p --single-copy                      | --single-copy needs --peers
      /o /p --peers --read-only --offline      | give --peers or --offline
      /o /p --read-ahead-memory 5Gi            | the most for read-ahead, 4Gi
      /o /p --eviction oldest                  | expected frequency, lru or random, found 'oldest'
      /o /p --log-level loud                   | expected error, warning, info or debug, found 'loud'
      /o /p --same-origin yes                  | is not the code of a refused origin
      /o /p --durability disk                  | expected node or origin, found 'disk'
      /o /p --credentials /keys                | need an origin that is a URL
      https://h/ /p --region here              | need an origin such as s3://
      gs://b /p                                | starts with s3://, http:// or https://
      https://me:hunter2@h/ /p                 | the origin: the URL must not hold a user
      s3://b /p --endpoint http://me:hunter2@h | the endpoint: the URL must not hold a user
      s3://b /p --region a/b                   | is not the name of a region
      s3://b /p --credentials id:hunter2       | must name a directory
      s3://b /p --ca-bundle /dev/null          | /dev/null: expected whole certificates
      """)
  void aMistakeIsNamedAndNoSecretIsRepeated(String words, String message) {
    assertThatThrownBy(() -> options(words, Manifest.EMPTY))
        .hasMessageContaining(message)
        .hasMessageNotContaining("hunter2");
  }
}
