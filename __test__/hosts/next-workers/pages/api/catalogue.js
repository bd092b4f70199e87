export default async function revalidate(request, response) {
  await response.revalidate('/catalogue')
  response.end()
}
