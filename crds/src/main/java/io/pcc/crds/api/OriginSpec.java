package io.pcc.crds.api;

import com.fasterxml.jackson.annotation.JsonInclude;
import com.fasterxml.jackson.annotation.JsonPropertyDescription;
import io.fabric8.generator.annotation.Pattern;
import io.fabric8.generator.annotation.Required;
import io.fabric8.generator.annotation.Size;
import io.fabric8.generator.annotation.ValidationRule;
import org.jspecify.annotations.Nullable;

@JsonInclude(JsonInclude.Include.NON_NULL)
@ValidationRule(
    value =
        "[has(self.persistentVolumeClaim), has(self.nfs), has(self.hostPath)].filter(given, given).size() == 1",
    message = "give exactly one of persistentVolumeClaim, nfs and hostPath")
@ValidationRule(
    value = "self == oldSelf",
    message = "the origin can't change; make another backend")
public record OriginSpec(
    @JsonPropertyDescription("A claim that many nodes can mount at once.")
        @Nullable Claim persistentVolumeClaim,
    @JsonPropertyDescription("An NFS export, which the kubelet mounts.") @Nullable Nfs nfs,
    @JsonPropertyDescription("A directory that is the same shared file system on every node.")
        @Nullable HostPath hostPath) {

  public record Claim(
      @Required
          @Size(max = 63)
          @Pattern("^[a-z0-9]([-a-z0-9]*[a-z0-9])?$")
          @JsonPropertyDescription("The claim's namespace.")
          String namespace,
      @Required
          @Size(max = 253)
          @Pattern("^[a-z0-9]([-.a-z0-9]*[a-z0-9])?$")
          @JsonPropertyDescription("The claim's name.")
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
}
