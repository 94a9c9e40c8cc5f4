package io.pcc.controller.reconcile;

import static java.util.Objects.requireNonNullElse;

import com.github.benmanes.caffeine.cache.Cache;
import com.github.benmanes.caffeine.cache.Caffeine;
import io.fabric8.kubernetes.api.model.EventBuilder;
import io.fabric8.kubernetes.api.model.HasMetadata;
import io.fabric8.kubernetes.api.model.ObjectMeta;
import io.fabric8.kubernetes.client.KubernetesClient;
import io.fabric8.kubernetes.client.KubernetesClientException;
import io.fabric8.kubernetes.client.dsl.base.PatchContext;
import io.fabric8.kubernetes.client.dsl.base.PatchType;
import io.pcc.controller.view.Installation;
import io.pcc.crds.api.StatusCondition;
import io.pcc.time.Clock;
import io.pcc.time.RateLimiter;
import java.lang.System.Logger.Level;
import java.time.Duration;
import java.time.Instant;
import java.time.temporal.ChronoUnit;
import java.util.List;
import java.util.Map;

/** Writes statuses and Events. */
public final class StatusWriter {
  private static final System.Logger LOG = System.getLogger(StatusWriter.class.getName());
  private static final int MAX_MESSAGE_CHARS = 600;

  private final KubernetesClient client;
  private final Installation installation;

  /** A warning that still applies is emitted again once its Event has expired. */
  private final Cache<List<String>, Boolean> warned =
      Caffeine.newBuilder().maximumSize(10_000).expireAfterWrite(Duration.ofHours(1)).build();

  private final RateLimiter eventLimit = new RateLimiter(Clock.SYSTEM, 2, Duration.ofSeconds(50));

  public StatusWriter(KubernetesClient client, Installation installation) {
    this.client = client;
    this.installation = installation;
  }

  /** Replaces the whole status, but never that of a newer resource with the same name. */
  void write(
      HasMetadata resource,
      Object status,
      List<StatusCondition> before,
      ReadyCondition readyCondition) {
    client
        .resource(resource)
        .subresource("status")
        .patch(
            PatchContext.of(PatchType.JSON),
            client
                .getKubernetesSerialization()
                .asJson(
                    List.of(
                        Map.of(
                            "op",
                            "test",
                            "path",
                            "/metadata/uid",
                            "value",
                            resource.getMetadata().getUid()),
                        Map.of("op", "add", "path", "/status", "value", status))));
    if (readyCondition.fault()) {
      warn(resource, readyCondition.reason(), readyCondition.message());
    } else if ((readyCondition.ready() || resource.isMarkedForDeletion())
        && before.stream()
            .noneMatch(condition -> condition.reason().equals(readyCondition.reason()))) {
      emit(resource, "Normal", readyCondition.reason(), readyCondition.message());
    }
  }

  void warn(HasMetadata resource, String reason, String message) {
    if (warned.asMap().putIfAbsent(List.of(resource.getMetadata().getUid(), reason, message), true)
        == null) {
      emit(resource, "Warning", reason, message);
    }
  }

  /** One line, short enough that a thousand nodes' messages fit in a resource. */
  static String truncate(String message) {
    String line = oneLine(message);
    return line.length() <= MAX_MESSAGE_CHARS ? line : line.substring(0, MAX_MESSAGE_CHARS) + "...";
  }

  static String oneLine(String message) {
    return message.replaceAll("\\p{Cntrl}", " ");
  }

  /** Also logs the message, since an Event may be dropped. */
  private void emit(HasMetadata resource, String type, String reason, String message) {
    ObjectMeta metadata = resource.getMetadata();
    LOG.log(
        type.equals("Normal") ? Level.INFO : Level.WARNING,
        resource.getKind() + " " + metadata.getName() + ": " + truncate(message));
    if (!eventLimit.tryTake()) {
      return;
    }
    String now = Instant.now().truncatedTo(ChronoUnit.SECONDS).toString();
    try {
      client
          .resource(
              new EventBuilder()
                  .withNewMetadata()
                  .withNamespace(requireNonNullElse(metadata.getNamespace(), "default"))
                  .withGenerateName("pcc-")
                  .endMetadata()
                  .withNewInvolvedObject()
                  .withApiVersion(resource.getApiVersion())
                  .withKind(resource.getKind())
                  .withNamespace(metadata.getNamespace())
                  .withName(metadata.getName())
                  .withUid(metadata.getUid())
                  .endInvolvedObject()
                  .withType(type)
                  .withReason(reason)
                  .withMessage(truncate(message))
                  .withCount(1)
                  .withFirstTimestamp(now)
                  .withLastTimestamp(now)
                  .withNewSource()
                  .withComponent("pcc-operator")
                  .endSource()
                  .withReportingInstance(installation.pod())
                  .build())
          .create();
    } catch (KubernetesClientException e) {
      LOG.log(Level.WARNING, "cannot write an Event: " + e.getMessage());
    }
  }
}
