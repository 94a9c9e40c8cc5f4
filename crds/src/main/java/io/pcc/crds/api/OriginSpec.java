package io.pcc.crds.api;

import static io.pcc.crds.InvalidInputException.inField;
import static java.nio.charset.StandardCharsets.UTF_8;
import static java.util.Objects.requireNonNullElse;

import com.fasterxml.jackson.annotation.JsonInclude;
import com.fasterxml.jackson.annotation.JsonPropertyDescription;
import io.fabric8.generator.annotation.Pattern;
import io.fabric8.generator.annotation.Required;
import io.fabric8.generator.annotation.Size;
import io.fabric8.generator.annotation.ValidationRule;
import io.pcc.crds.InvalidInputException;
import io.pcc.crds.origin.CaBundles;
import io.pcc.crds.origin.Remote;
import java.util.Optional;
import org.jspecify.annotations.Nullable;

@JsonInclude(JsonInclude.Include.NON_NULL)
@ValidationRule(
    value =
        "[has(self.persistentVolumeClaim), has(self.nfs), has(self.hostPath), has(self.s3), has(self.http)].filter(given, given).size() == 1",
    message = "give exactly one of persistentVolumeClaim, nfs, hostPath, s3 and http")
@ValidationRule(
    value = "has(self.s3) ? has(oldSelf.s3) : has(self.http) ? has(oldSelf.http) : self == oldSelf",
    message = "the origin can't change; make another backend")
public record OriginSpec(
    @JsonPropertyDescription("A claim that many nodes can mount at once.")
        @Nullable Claim persistentVolumeClaim,
    @JsonPropertyDescription("An NFS export, which the kubelet mounts.") @Nullable Nfs nfs,
    @JsonPropertyDescription("A directory that is the same shared file system on every node.")
        @Nullable HostPath hostPath,
    @JsonPropertyDescription("A bucket of S3, or of a compatible server. It is always read-only.")
        @Nullable S3 s3,
    @JsonPropertyDescription("A directory of a web server. It is always read-only.")
        @Nullable Http http) {
  private static final String NAME = "^[a-z0-9]([-.a-z0-9]*[a-z0-9])?$";

  /**
   * The bucket or the web server, if the origin is one.
   *
   * @throws InvalidInputException with the field of the first mistake
   */
  public Optional<Remote> remote() {
    S3 bucket = s3;
    if (bucket != null) {
      return Optional.of(
          new Remote(
              inField(
                  "origin.s3.bucket",
                  () -> Remote.bucketUrl(bucket.bucket, requireNonNullElse(bucket.prefix, ""))),
              requireNonNullElse(bucket.endpoint, ""),
              requireNonNullElse(bucket.region, ""),
              bucket.pathStyle,
              pem("origin.s3.caBundle", bucket.caBundle)));
    }
    return Optional.ofNullable(http)
        .map(
            web ->
                new Remote(
                    inField("origin.http.url", () -> Remote.webUrl(web.url)),
                    "",
                    "",
                    null,
                    pem("origin.http.caBundle", web.caBundle)));
  }

  public Optional<String> secretName() {
    return Optional.ofNullable(s3 != null ? s3.secretName : http != null ? http.secretName : null);
  }

  private static String pem(String field, @Nullable String text) {
    return text == null || text.isEmpty()
        ? ""
        : inField(field, () -> CaBundles.parse(text.getBytes(UTF_8)));
  }

  public record Claim(
      @Required
          @Size(max = 63)
          @Pattern("^[a-z0-9]([-a-z0-9]*[a-z0-9])?$")
          @JsonPropertyDescription("The claim's namespace.")
          String namespace,
      @Required @Size(max = 253) @Pattern(NAME) @JsonPropertyDescription("The claim's name.")
          String name) {
    @Override
    public String toString() {
      return namespace + "/" + name;
    }
  }

  public record Nfs(
      @Required @Size(min = 1, max = 253) @JsonPropertyDescription("The server's name or address.")
          String server,
      @Required @Size(max = 4000) @JsonPropertyDescription("The exported directory.")
          String path) {}

  public record HostPath(
      @Required
          @Size(max = 4000)
          @JsonPropertyDescription("An absolute path under one of the chart's hostRoots.")
          String path) {}

  @JsonInclude(JsonInclude.Include.NON_NULL)
  @ValidationRule(
      value =
          "self.bucket == oldSelf.bucket && "
              + "(has(self.prefix) ? has(oldSelf.prefix) && self.prefix == oldSelf.prefix : !has(oldSelf.prefix)) && "
              + "(has(self.endpoint) ? has(oldSelf.endpoint) && self.endpoint == oldSelf.endpoint : !has(oldSelf.endpoint))",
      message = "the bucket, prefix and endpoint can't change; make another backend")
  public record S3(
      @Required @Size(min = 1, max = 255) @JsonPropertyDescription("The bucket's name.")
          String bucket,
      @Size(max = 1024)
          @JsonPropertyDescription("The directory in it to serve. Default: all of the bucket.")
          @Nullable String prefix,
      @Size(max = 2000) @JsonPropertyDescription("The server's URL. Default: AWS.")
          @Nullable String endpoint,
      @Size(max = 64) @JsonPropertyDescription("Default: the AWS SDK's setting, or else us-east-1.")
          @Nullable String region,
      @JsonPropertyDescription(
              "Put the bucket in the path, not in the host's name. Default: true with an endpoint.")
          @Nullable Boolean pathStyle,
      @Size(max = CaBundles.MAX_BYTES)
          @JsonPropertyDescription(
              "The certificates to trust, in PEM. Default: the public authorities.")
          @Nullable String caBundle,
      @Size(max = 253)
          @Pattern(NAME)
          @JsonPropertyDescription(
              "A Secret in PCC's namespace, with AWS_ACCESS_KEY_ID, AWS_SECRET_ACCESS_KEY and maybe AWS_SESSION_TOKEN. Default: the AWS SDK's chain, in each agent.")
          @Nullable String secretName) {}

  @JsonInclude(JsonInclude.Include.NON_NULL)
  @ValidationRule(
      value = "self.url == oldSelf.url",
      message = "the url can't change; make another backend")
  public record Http(
      @Required
          @Size(min = 1, max = 2000)
          @JsonPropertyDescription("The directory's URL, with no credentials and no query.")
          String url,
      @Size(max = CaBundles.MAX_BYTES)
          @JsonPropertyDescription(
              "The certificates to trust, in PEM. Default: the public authorities.")
          @Nullable String caBundle,
      @Size(max = 253)
          @Pattern(NAME)
          @JsonPropertyDescription(
              "A Secret in PCC's namespace, with a token, or with a username and a password. Default: no credentials.")
          @Nullable String secretName) {}
}
