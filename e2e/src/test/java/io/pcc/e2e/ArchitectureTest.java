package io.pcc.e2e;

import static com.tngtech.archunit.base.DescribedPredicate.describe;
import static com.tngtech.archunit.lang.conditions.ArchConditions.have;
import static com.tngtech.archunit.lang.syntax.ArchRuleDefinition.constructors;
import static com.tngtech.archunit.lang.syntax.ArchRuleDefinition.noClasses;
import static com.tngtech.archunit.library.Architectures.layeredArchitecture;
import static com.tngtech.archunit.library.dependencies.SlicesRuleDefinition.slices;

import com.tngtech.archunit.core.domain.JavaClasses;
import com.tngtech.archunit.core.domain.JavaConstructor;
import com.tngtech.archunit.core.importer.ClassFileImporter;
import java.lang.foreign.Linker;
import java.time.Instant;
import java.util.Random;
import java.util.concurrent.ScheduledExecutorService;
import java.util.concurrent.locks.LockSupport;
import org.junit.jupiter.api.Test;

/** A request travels one way: kernel, fuse, cache, and then the store, the origin or the leases. */
class ArchitectureTest {
  private static final JavaClasses PCC =
      new ClassFileImporter()
          .withImportOption(location -> !location.contains("/test-classes/"))
          .importPackages("io.pcc");

  @Test
  void eachLayerIsUsedOnlyFromAbove() {
    layeredArchitecture()
        .consideringOnlyDependenciesInLayers()
        .layer("cli")
        .definedBy("io.pcc.cli..")
        .layer("mount")
        .definedBy("io.pcc.mount..")
        .layer("daemon")
        .definedBy("io.pcc.daemon..")
        .layer("controller")
        .definedBy("io.pcc.controller..")
        .layer("proto")
        .definedBy("io.pcc.proto..")
        .layer("coordinator")
        .definedBy("io.pcc.coordinator..")
        .layer("protocol")
        .definedBy("io.pcc.protocol..")
        .layer("transport")
        .definedBy("io.pcc.transport..")
        .layer("cluster")
        .definedBy("io.pcc.cluster..")
        .layer("cache")
        .definedBy("io.pcc.cache..")
        .layer("objects")
        .definedBy("io.pcc.objects..")
        .layer("wire")
        .definedBy("io.pcc.fuse.wire..")
        .layer("keeper")
        .definedBy("io.pcc.fuse.keeper..")
        .layer("fuse")
        .definedBy("io.pcc.fuse")
        .layer("sys")
        .definedBy("io.pcc.fuse.sys..")
        .layer("crds")
        .definedBy("io.pcc.crds..")
        .layer("time")
        .definedBy("io.pcc.time..")
        .whereLayer("time")
        .mayNotAccessAnyLayer()
        // Not the fuse module: its jar is the keeper's whole class path.
        .whereLayer("time")
        .mayOnlyBeAccessedByLayers(
            "cache", "objects", "cluster", "coordinator", "mount", "cli", "daemon", "controller")
        .whereLayer("cli")
        .mayNotBeAccessedByAnyLayer()
        .whereLayer("daemon")
        .mayNotBeAccessedByAnyLayer()
        .whereLayer("controller")
        .mayNotBeAccessedByAnyLayer()
        .whereLayer("mount")
        .mayOnlyBeAccessedByLayers("cli", "daemon")
        .whereLayer("cluster")
        .mayOnlyBeAccessedByLayers("mount", "cli", "daemon")
        .whereLayer("transport")
        .mayOnlyBeAccessedByLayers("coordinator", "cluster", "mount", "cli", "daemon", "controller")
        .whereLayer("protocol")
        .mayOnlyBeAccessedByLayers(
            "transport", "coordinator", "cluster", "cli", "daemon", "controller")
        .whereLayer("proto")
        .mayOnlyBeAccessedByLayers(
            "transport", "coordinator", "cluster", "mount", "cli", "daemon", "controller")
        .whereLayer("coordinator")
        .mayOnlyBeAccessedByLayers("cli", "controller")
        .whereLayer("cache")
        .mayOnlyBeAccessedByLayers("cluster", "mount", "cli", "daemon")
        .whereLayer("objects")
        .mayOnlyBeAccessedByLayers("mount", "cli", "daemon", "controller")
        .whereLayer("wire")
        .mayOnlyBeAccessedByLayers("mount", "cli", "daemon")
        .whereLayer("fuse")
        .mayOnlyBeAccessedByLayers("wire", "cache", "objects", "mount")
        .whereLayer("keeper")
        .mayOnlyBeAccessedByLayers("wire", "cache", "mount", "cli", "daemon")
        .whereLayer("sys")
        .mayOnlyBeAccessedByLayers(
            "keeper", "fuse", "wire", "cache", "objects", "cluster", "mount", "cli", "daemon")
        .whereLayer("crds")
        .mayOnlyBeAccessedByLayers("cache", "mount", "cli", "daemon", "controller")
        .check(PCC);
  }

  @Test
  void noPackagesFormACycle() {
    slices().matching("io.pcc.(**)").should().beFreeOfCycles().check(PCC);
  }

  @Test
  void theCoreKnowsNoTransportAndNoKubernetes() {
    noClasses()
        .that()
        .resideInAnyPackage(
            "io.pcc.fuse..",
            "io.pcc.cache..",
            "io.pcc.protocol",
            "io.pcc.coordinator",
            "io.pcc.cluster.client")
        .should()
        .dependOnClassesThat()
        .resideInAnyPackage("io.grpc..", "com.google.protobuf..", "io.fabric8..", "io.quarkus..")
        .check(PCC);
  }

  @Test
  void onlyTheTwoApplicationsOwnPackagesKnowQuarkus() {
    noClasses()
        .that()
        .resideOutsideOfPackages("io.pcc.daemon", "io.pcc.controller")
        .should()
        .dependOnClassesThat()
        .resideInAnyPackage("io.quarkus..", "jakarta..")
        .check(PCC);
  }

  @Test
  void onlyOnePackageKnowsTheAwsSdk() {
    noClasses()
        .that()
        .resideOutsideOfPackage("io.pcc.objects.s3")
        .should()
        .dependOnClassesThat()
        .resideInAPackage("software.amazon..")
        .check(PCC);
  }

  @Test
  void theStateMachinesHaveNoClockNoThreadsAndNoIo() {
    noClasses()
        .that()
        .resideInAnyPackage("io.pcc.coordinator", "io.pcc.cluster.client")
        .should()
        .dependOnClassesThat()
        .resideInAnyPackage("java.io..", "java.nio..", "java.net..", "io.pcc.time..")
        .orShould()
        .dependOnClassesThat()
        .belongToAnyOf(System.class, Thread.class, Instant.class, Random.class)
        .check(PCC);
  }

  @Test
  void onlyTheSystemCallPackageCallsNativeCode() {
    noClasses()
        .that()
        .resideOutsideOfPackage("io.pcc.fuse.sys")
        .should()
        .dependOnClassesThat()
        .areAssignableTo(Linker.class)
        .check(PCC);
  }

  @Test
  void theCacheAndItsLeasesReadOnlyTheClockThatIsHandedIn() {
    noClasses()
        .that()
        .resideInAnyPackage("io.pcc.cache..", "io.pcc.cluster..")
        .should()
        .callMethod(System.class, "nanoTime")
        .orShould()
        .callMethod(System.class, "currentTimeMillis")
        .orShould()
        .callMethod(Instant.class, "now")
        .orShould()
        .dependOnClassesThat()
        .belongToAnyOf(LockSupport.class, ScheduledExecutorService.class)
        .check(PCC);
  }

  /** More collaborators than this mean that a component is missing. */
  @Test
  void noConstructorOfTheCacheTakesMoreThanEightArguments() {
    constructors()
        .that()
        .areDeclaredInClassesThat()
        .resideInAPackage("io.pcc.cache..")
        .and()
        .areDeclaredInClassesThat()
        .areNotRecords()
        .should(
            have(
                describe(
                    "at most 8 parameters",
                    (JavaConstructor each) -> each.getParameters().size() <= 8)))
        .check(PCC);
  }

  @Test
  void theCacheNeverUsesTheJdksPathsWhichCannotHoldEveryName() {
    noClasses()
        .that()
        .resideInAnyPackage("io.pcc.fuse..", "io.pcc.cache..")
        .should()
        .dependOnClassesThat()
        .resideInAPackage("java.nio.file..")
        .check(PCC);
  }
}
