# docs/deploy.md lists the variables that each GitHub environment needs.
name: Deploy

on:
  workflow_dispatch:
    inputs:
      environment:
        description: Where to deploy
        type: environment
        required: true

permissions:
  contents: read

concurrency: deploy-${{ inputs.environment }}

jobs:
  # A job of its own, so that no dependency's script runs where it could sign in to Azure.
  build:
    runs-on: ubuntu-latest
    timeout-minutes: 20
    steps:
      - uses: actions/checkout@v5
        with:
          persist-credentials: false
      - uses: actions/setup-node@v5
        with:
          node-version: 24
          cache: npm
      - run: npm ci
      - run: npm test
      - run: npm run build
      - uses: actions/upload-artifact@v4
        with:
          name: app
          path: dist/app
          if-no-files-found: error

  deploy:
    needs: build
    runs-on: ubuntu-latest
    timeout-minutes: 60
    environment: ${{ inputs.environment }}
    permissions:
      contents: read
      id-token: write
    steps:
      - uses: actions/checkout@v5
        with:
          persist-credentials: false
      - uses: actions/download-artifact@v4
        with:
          name: app
          path: dist/app
      - run: npm install --global azure-functions-core-tools@4
      - uses: azure/login@v2
        with:
          client-id: ${{ vars.AZURE_CLIENT_ID }}
          tenant-id: ${{ vars.AZURE_TENANT_ID }}
          subscription-id: ${{ vars.AZURE_SUBSCRIPTION_ID }}
      - name: Deploy the resources
        id: resources
        env:
          RESOURCE_GROUP: ${{ vars.AZURE_RESOURCE_GROUP }}
          DATAVERSE_URL: ${{ vars.DATAVERSE_URL }}
          CERTYO_API_KEY: ${{ secrets.CERTYO_API_KEY }}
        run: |
          app=$(az deployment group create --resource-group "$RESOURCE_GROUP" --name sluice \
            --parameters infra/main.bicepparam \
            --query properties.outputs.functionAppName.value --output tsv)
          echo "app=$app" >> "$GITHUB_OUTPUT"
      - name: Publish the app
        env:
          APP: ${{ steps.resources.outputs.app }}
        run: func azure functionapp publish "$APP" --javascript
