<?xml version="1.0" encoding="UTF-8"?>
<project xmlns="http://maven.apache.org/POM/4.0.0">
  <modelVersion>4.0.0</modelVersion>
  <parent>
    <groupId>io.pcc</groupId>
    <artifactId>pcc</artifactId>
    <version>0.1.0-SNAPSHOT</version>
    <relativePath>../../pom.xml</relativePath>
  </parent>
  <artifactId>pcc-cache-tests</artifactId>
  <description>The cache's tests that need no mount</description>

  <dependencies>
    <dependency>
      <groupId>io.pcc</groupId>
      <artifactId>pcc-cluster</artifactId>
      <scope>test</scope>
    </dependency>
    <dependency>
      <groupId>io.pcc</groupId>
      <artifactId>pcc-coordinator</artifactId>
      <scope>test</scope>
    </dependency>
  </dependencies>

  <build>
    <plugins>
      <plugin>
        <artifactId>maven-jar-plugin</artifactId>
        <configuration>
          <skipIfEmpty>true</skipIfEmpty>
        </configuration>
      </plugin>
    </plugins>
  </build>
</project>
