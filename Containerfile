# See docs/container.md.
FROM python:3.14-slim AS build
WORKDIR /src
RUN python -m venv /opt/bulkport
COPY requirements.txt ./
RUN /opt/bulkport/bin/pip install --no-cache-dir --require-hashes --only-binary :all: -r requirements.txt
COPY pyproject.toml setup.py README.md LICENSE ./
COPY bulkport bulkport
COPY config config
COPY engine engine
COPY fixspec fixspec
COPY gateway gateway
RUN /opt/bulkport/bin/pip install --no-cache-dir --no-index --no-deps --no-build-isolation .

FROM python:3.14-slim
RUN useradd --uid 10001 --no-create-home bulkport && install -d -o 10001 /data
COPY --from=build /opt/bulkport /opt/bulkport
ENV PATH=/opt/bulkport/bin:$PATH
USER 10001
VOLUME /data
EXPOSE 9878 9879 8878

# The console's page needs no token, and the loop that trades also serves it.
HEALTHCHECK --interval=5s --timeout=5s --start-period=30s \
    CMD ["python", "-c", "import http.client as h; c = h.HTTPConnection('127.0.0.1', 8878); c.request('GET', '/'); raise SystemExit(c.getresponse().status != 200)"]

# Off loopback the API needs a token. Pass BULKPORT_TOKEN when you run the image, or one is made and printed.
ENTRYPOINT ["bulkport", "serve", "--host", "0.0.0.0", "--data", "/data"]
