# The binaries are built outside: by GoReleaser, or by `make image-context` into bin/image.
FROM scratch
ARG TARGETARCH
COPY bin/ca-certificates.crt /etc/ssl/certs/ca-certificates.crt
COPY linux/${TARGETARCH}/gateway /gateway
COPY LICENSE /LICENSE
# A number, so that Kubernetes can tell that it is not root.
USER 65532:65532
EXPOSE 8080
ENTRYPOINT ["/gateway"]
CMD ["run", "-c", "/etc/gateway/gateway.yaml"]
