package io.pcc.cli;

import static java.util.Objects.requireNonNullElse;

import io.pcc.cli.agent.RemoteOptions;
import io.pcc.crds.InvalidInputException;
import io.pcc.crds.origin.CaBundles;
import io.pcc.crds.origin.Remote;
import io.pcc.fuse.sys.BytePath;
import io.pcc.mount.CommandException;
import io.pcc.objects.ObjectOrigin;
import java.nio.file.Path;
import java.util.Optional;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Option;

/** The flags for an origin that is a bucket or a web server. */
final class RemoteFlags {
  private static final int MAX_CHARS = 4000;

  @Option(
      names = "--endpoint",
      paramLabel = "URL",
      description = "For s3://: the server. Default: AWS.")
  private @Nullable String endpoint;

  @Option(
      names = "--region",
      paramLabel = "NAME",
      description = "For s3://. Default: the AWS SDK's setting, or else us-east-1.")
  private @Nullable String region;

  @Option(
      names = "--path-style",
      negatable = true,
      description =
          "For s3://: put the bucket in the path, not in the host's name. Default: with --endpoint.")
  private @Nullable Boolean pathStyle;

  @Option(
      names = "--ca-bundle",
      paramLabel = "FILE",
      description = "For a URL: trust these certificates, and not the public authorities.")
  private @Nullable BytePath caBundle;

  @Option(
      names = "--credentials",
      paramLabel = "DIR",
      description =
          "For s3://, the files AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY; default: the AWS SDK's chain. For a web server, token, or username and password.")
  private @Nullable Path credentials;

  /**
   * Returns null for a directory. The manifest's fields apply to a URL of the same kind, unless a
   * flag overrides them.
   *
   * @param origin a URL or a path
   */
  @Nullable RemoteOptions options(String origin, Optional<Remote> fromManifest)
      throws CommandException {
    boolean hasBucketFlags = endpoint != null || region != null || pathStyle != null;
    Remote defaults = Remote.of(origin);
    if (hasBucketFlags && !defaults.isBucket()) {
      throw new InvalidInputException(
          "--endpoint, --region and --path-style need an origin such as s3://bucket/prefix");
    }
    if (!ObjectOrigin.isUrl(origin)) {
      if (caBundle != null || credentials != null) {
        throw new InvalidInputException(
            "--ca-bundle and --credentials need an origin that is a URL");
      }
      return null;
    }
    Remote fields =
        fromManifest.filter(other -> other.isBucket() == defaults.isBucket()).orElse(defaults);
    Remote remote =
        new Remote(
            origin,
            requireNonNullElse(endpoint, fields.endpoint()),
            requireNonNullElse(region, fields.region()),
            pathStyle != null ? pathStyle : fields.pathStyle(),
            caBundle == null
                ? fields.caBundle()
                : Flags.read(caBundle, CaBundles.MAX_BYTES, CaBundles::parse));
    if (Stream.of(origin, remote.endpoint(), remote.region())
        .anyMatch(text -> text.length() > MAX_CHARS)) {
      throw new InvalidInputException(
          "the URL, the endpoint and the region have at most " + MAX_CHARS + " characters each");
    }
    return new RemoteOptions(
        remote, credentials == null ? "" : credentials.toAbsolutePath().toString());
  }
}
