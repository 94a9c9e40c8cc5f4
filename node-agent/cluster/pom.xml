<?xml version="1.0" encoding="UTF-8"?>
<project xmlns="http://maven.apache.org/POM/4.0.0">
  <modelVersion>4.0.0</modelVersion>
  <parent>
    <groupId>io.pcc</groupId>
    <artifactId>pcc</artifactId>
    <version>0.1.0-SNAPSHOT</version>
    <relativePath>../../pom.xml</relativePath>
  </parent>
  <artifactId>pcc-cluster</artifactId>

  <properties>
    <!-- The simulation runs long enough for the optimising compiler, and makes much garbage. -->
    <tests.jvm>-XX:+UseParallelGC -Xmn256m</tests.jvm>
  </properties>

  <dependencies>
    <dependency>
      <groupId>io.pcc</groupId>
      <artifactId>pcc-time</artifactId>
    </dependency>
    <dependency>
      <groupId>io.pcc</groupId>
      <artifactId>pcc-cache</artifactId>
    </dependency>
    <dependency>
      <groupId>io.pcc</groupId>
      <artifactId>pcc-proto</artifactId>
    </dependency>
    <dependency>
      <groupId>io.pcc</groupId>
      <artifactId>pcc-coordinator</artifactId>
      <scope>test</scope>
    </dependency>
  </dependencies>
</project>
